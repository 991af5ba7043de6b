"""Submits jobs to a game and collects their results, in the manner of an executor."""

import os
import time
from collections import deque
from collections.abc import Iterable, Iterator
from concurrent.futures import Future
from typing import Any, Self

import orjson

from fognode.client.connection import Connection, connect, setting
from fognode.client.job_collector import JobCollector
from fognode.client.job_sender import JobSender
from fognode.client.joining import path_of
from fognode.network.process_events import after_ctrl_c, after_fork
from shared.errors import InputError
from shared.jobs import payloads
from shared.protocol.job_messages import NO_OWN_DEADLINE
from shared.protocol.messages import require_token_form
from shared.public import public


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
        self._path = f"{path_of(queue.get('game', game))}/jobs"  # a newer game may take the name
        self._index_of = {task: index for index, task in enumerate(self.tasks)}
        self._is_stream: bool = queue.get("stream", False)
        self._set_up(connection)
        after_fork(self, Jobs._start_afresh)
        # There may be no `with` block, and Ctrl-C can land at the very start of `__exit__`.
        after_ctrl_c(self, Jobs._stop_sending)

    def submit(self, task: str, input: Any = None, *, deadline: float | None = None) -> Future[Any]:
        """Submit a job, and return a future of its output.

        The future raises `JobError` if the job fails or is missed. It can be cancelled until the
        coordinator has stored the job, and counts as running from then on. In a stream, `deadline`
        replaces that of its task, and counts seconds from when the coordinator has the job.
        """
        payloads.task_index(task, self._index_of)
        job: dict[str, Any] = {
            "task": task,
            "input": orjson.Fragment(data := payloads.encode(input, "the input")),
        }
        if deadline is not None:
            job["deadline"] = payloads.checked_deadline(deadline)
            if not self._is_stream:
                raise InputError(NO_OWN_DEADLINE)
        return self._sender.submit(job, len(data))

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

        return outputs()

    def shutdown(self, wait: bool = True, *, cancel_futures: bool = False) -> None:
        """Take no more jobs. `cancel_futures` drops those that have not been stored yet."""
        self._sender.shut_down(cancel_futures)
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
        # Every coordinator that has streams has feeds, which an older one lacks.
        collector = JobCollector(self._collecting, self._path, self._token, self._is_stream)
        self._futures = collector.futures
        self._sender = JobSender(self._sending, self._path, self._token, collector)

    def _start_afresh(self) -> None:
        was_shut_down = self._sender.is_shut_down
        self._set_up(self._sending.another())
        if was_shut_down:
            self.shutdown()

    def _hang_up(self) -> None:
        self._sending.close()
        self._collecting.close()
