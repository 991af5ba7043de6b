"""Submits jobs to a game and collects their results, in the manner of an executor."""

import os
import time
from collections import deque
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any, Self
from urllib.parse import quote, urlencode

import orjson

from fognode.client.connection import Connection, connect, setting
from fognode.client.file_sender import FileSender
from fognode.client.job_collector import JobCollector
from fognode.client.job_futures import JobFuture
from fognode.client.job_sender import JobSender
from fognode.client.joining import path_of
from fognode.network.process_events import after_ctrl_c, after_fork
from shared.errors import InputError, os_errors_at
from shared.jobs import payloads
from shared.protocol.job_messages import NO_OWN_DEADLINE
from shared.protocol.messages import require_token_form
from shared.public import public

_FILES = (bytes, bytearray, memoryview, Path)
_PAGE = 1000


@public
class Jobs:
    """Submits jobs to a game. Use it in a `with` block, which waits for the jobs at the end.

    `url`, `game`, `token` and `ca_file` default to FOGSHARE_URL, FOGSHARE_GAME,
    FOGSHARE_SUBMIT_TOKEN (else FOGSHARE_ADMIN_TOKEN) and FOGSHARE_CA_FILE. If the coordinator does
    not answer, calls are retried for `patience` seconds, or for ever if that is None. If the queue
    is full, jobs wait for room. A forked child can go on using it, with connections of its own.
    """

    def __init__(
        self,
        url: str | None = None,
        game: str | None = None,
        *,
        token: str | None = None,
        ca_file: str | os.PathLike[str] | None = None,
        patience: float | None = 120,
    ) -> None:
        if not (game := game or setting("GAME")):
            raise InputError("name the game to submit to, with `game` or FOGSHARE_GAME")
        self._token = token or setting("SUBMIT_TOKEN") or setting("ADMIN_TOKEN")
        require_token_form(self._token)
        connection = connect(url, ca_file, patience)
        try:
            queue = connection.call("GET", f"{path_of(game)}/jobs", self._token)
        except BaseException:
            connection.close()
            raise
        self.tasks: list[str] = queue["tasks"]
        self._game_path = path_of(queue.get("game", game))  # a newer game may take the name
        self._path = f"{self._game_path}/jobs"
        self._index_of = {task: index for index, task in enumerate(self.tasks)}
        self._is_stream: bool = queue.get("stream", False)
        self._set_up(connection)
        after_fork(self, Jobs._start_afresh)
        # There may be no `with` block, and Ctrl-C can land at the very start of `__exit__`.
        after_ctrl_c(self, Jobs._stop_sending)

    def submit(self, task: str, input: Any = None, *, deadline: float | None = None) -> JobFuture:
        """Submit a job, and return a future of its output.

        The future raises `JobError` if the job fails or is missed. Once the coordinator has stored
        the job, the future has its `id` and counts as running. In a jobs game it can be cancelled
        only until then. In a stream the input may be bytes or the `Path` of a file, and `deadline`
        replaces that of its task, counting seconds from when the coordinator has the job.
        """
        payloads.task_index(task, self._index_of)
        job: dict[str, Any] = {"task": task}
        if deadline is not None:
            job["deadline"] = payloads.checked_deadline(deadline)
            if not self._is_stream:
                raise InputError(NO_OWN_DEADLINE)
        if self._is_stream and isinstance(input, _FILES):
            return self._file_sender.submit(job, *_checked_file(input))
        job["input"] = orjson.Fragment(data := payloads.encode(input, "the input"))
        return self._sender.submit(job, len(data))

    def future(self, id: str) -> JobFuture:
        """Pick up a job by its id, whichever program has submitted it."""
        if not (isinstance(id, str) and id.strip()):
            raise InputError(f"a job's id is text such as '17-3f9c2a71b0e4', not {id!r}")
        self._require_open()
        path = f"{self._path}/{quote(id.strip(), safe='', errors='replace')}"
        return self._collector.pick_up(self._collecting.call("GET", path, self._token))

    def find(
        self, *, status: str | None = None, task: str | None = None, node: str | None = None
    ) -> Iterator[dict[str, Any]]:
        """Yield the game's jobs, oldest first, without outputs. This needs the admin token."""
        self._require_open()
        return listed_jobs(
            self._collecting, self._game_path, self._token, status=status, task=task, node=node
        )

    def map(
        self, task: str, inputs: Iterable[Any], *, timeout: float | None = None
    ) -> Iterator[Any]:
        """Submit a job for each input now, and yield their outputs in order as they come."""
        end = None if timeout is None else time.monotonic() + timeout
        futures = deque(self.submit(task, input) for input in inputs)

        def outputs() -> Iterator[Any]:
            try:
                while futures:
                    output = futures[0].result(end and end - time.monotonic())
                    futures.popleft()
                    yield output
            finally:
                self._sender.abandon(futures)
                self._file_sender.abandon(futures)

        return outputs()

    def shutdown(self, wait: bool = True, *, cancel_futures: bool = False) -> None:
        """Take no more jobs. `cancel_futures` drops those that have not been stored yet."""
        self._sender.shut_down(cancel_futures)
        self._file_sender.shut_down(cancel_futures)
        self._futures.when_none_is_open(self._hang_up)
        if wait:
            self._futures.wait()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: type[BaseException] | None, *_: object) -> None:
        try:
            if kind is not KeyboardInterrupt:
                self.shutdown()
        finally:
            self._stop_sending()

    def _stop_sending(self) -> None:
        """Cancel the jobs that are not stored yet. Those that are stored will still be run."""
        try:
            self.shutdown(wait=False, cancel_futures=True)
        finally:
            self._sending.close()

    def _set_up(self, connection: Connection) -> None:
        """Make the connections, futures and threads, which a forked child needs anew."""
        self._sending, self._collecting = connection, connection.another()
        collector = JobCollector(self._collecting, self._path, self._token, self._is_stream)
        self._collector, self._futures = collector, collector.futures
        self._file_sender = FileSender(self._sending, self._path, self._token, collector)
        self._sender = JobSender(self._sending, self._path, self._token, collector)

    def _start_afresh(self) -> None:
        was_shut_down = self._sender.is_shut_down
        self._set_up(self._sending.another())
        if was_shut_down:
            self.shutdown()

    def _require_open(self) -> None:
        if self._sender.is_shut_down:
            raise RuntimeError("cannot look for jobs after shutdown")

    def _hang_up(self) -> None:
        self._sending.close()
        self._collecting.close()


def listed_jobs(
    connection: Connection, game_path: str, token: str | None, **wanted: object
) -> Iterator[dict[str, Any]]:
    """Yield `ListedJob`s, page after page. `wanted` is the route's query, where None is unset."""
    query = {"limit": _PAGE} | {name: value for name, value in wanted.items() if value is not None}
    while True:
        page = connection.call("GET", f"{game_path}/job-list?{urlencode(query)}", token)
        yield from page["jobs"]
        if page["next"] is None:
            return
        query["after"] = page["next"]


def _checked_file(input: bytes | bytearray | memoryview | Path) -> tuple[bytes | Path, int]:
    """Returns it in a form that its owner cannot change by mistake, and its size."""
    if not isinstance(input, Path):
        payloads.require_file_size(len(data := bytes(input)), "the input")
        return data, len(data)
    with os_errors_at(f"cannot read {input}"), input.open("rb") as file:
        payloads.require_file_size(size := os.fstat(file.fileno()).st_size, str(input))
    return input.absolute(), size
