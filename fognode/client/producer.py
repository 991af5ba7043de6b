"""Submits jobs to a game and collects their results, in the manner of an executor."""

import os
import secrets
import threading
import time
from collections import defaultdict, deque
from collections.abc import Iterable, Iterator
from concurrent.futures import Future
from contextlib import suppress
from itertools import islice
from typing import Any, Self, TypeAlias

import orjson

from fognode.client.connection import connect, setting
from fognode.client.joining import path_of
from shared.errors import FogshareError, InputError, JobError
from shared.jobs import payloads
from shared.protocol.messages import require_token_form
from shared.protocol.problems import Problem, RefusedError
from shared.public import public

_Unsent: TypeAlias = tuple[Future[Any], str, bytes]

_JOBS_A_CALL, _BYTES_A_CALL = 2000, 4 * 2**20
_FEWEST_IDS, _MOST_IDS = 400, 5000
_WAIT_SECONDS = 0.2  # brief, as a job that is submitted meanwhile is not waited for yet
_FULL_QUEUE_SECONDS = 0.1


@public
class Jobs:
    """A producer. Use it in a `with` block, which waits for its jobs at the end.

    `url`, `game`, `token` and `ca_file` default to FOGSHARE_URL, FOGSHARE_GAME,
    FOGSHARE_SUBMIT_TOKEN (else FOGSHARE_ADMIN_TOKEN) and FOGSHARE_CA_FILE. It rides out a silent
    coordinator for `patience` seconds (None: for ever), and waits for room in a full queue.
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
        self._connection = connect(url, ca_file, patience)
        try:
            queue = self._connection.call("GET", _jobs_path(game), self._token)
        except BaseException:
            self._connection.close()
            raise
        self.tasks: list[str] = queue["tasks"]
        self._path = _jobs_path(queue.get("game", game))  # a newer game may take the name
        self._index_of = {task: index for index, task in enumerate(self.tasks)}
        # One thread sends and one collects, each only while it has work. The lock guards all below.
        self._changed = threading.Condition()
        self._unsent: deque[_Unsent] = deque()
        self._sent: dict[str, tuple[Future[Any], str]] = {}
        self._waiting: dict[str, dict[str, None]] = defaultdict(dict)
        """For each task, the ids in `_sent`, oldest first."""
        self._is_sending = self._is_collecting = self._is_shut_down = False

    def submit(self, task: str, input: Any = None) -> Future[Any]:
        """A future of the job's output. It raises `JobError` if the job fails or is missed.

        It can be cancelled until it is sent, and counts as running from then on.
        """
        payloads.task_index(task, self._index_of)
        data, future = payloads.encode(input, "the input"), Future[Any]()
        with self._changed:
            if self._is_shut_down:
                raise RuntimeError("cannot submit jobs after shutdown")
            self._unsent.append((future, task, data))
            if not self._is_sending:
                self._is_sending = True
                # No daemon, so that a program that ends has its jobs stored first.
                threading.Thread(target=self._send_all, daemon=False).start()
        return future

    def map(
        self, task: str, inputs: Iterable[Any], *, timeout: float | None = None
    ) -> Iterator[Any]:
        """Submit a job for each input now, and give their outputs in order as they come."""
        end = None if timeout is None else time.monotonic() + timeout
        futures = deque(self.submit(task, input) for input in inputs)

        def outputs() -> Iterator[Any]:
            try:
                while futures:
                    yield futures.popleft().result(end and end - time.monotonic())
            finally:
                for future in futures:
                    future.cancel()

        return outputs()

    def shutdown(self, wait: bool = True, *, cancel_futures: bool = False) -> None:
        """Take no more jobs. `cancel_futures` drops those that have not been sent yet."""
        with self._changed:
            self._is_shut_down = True
            unsent = [future for future, _, _ in self._unsent]
        for future in unsent if cancel_futures else ():
            future.cancel()
        with self._changed:
            if wait:
                self._changed.wait_for(lambda: not (self._is_sending or self._is_collecting))
            self._note_change()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: type[BaseException] | None, *_: object) -> None:
        try:
            if kind is not KeyboardInterrupt:
                self.shutdown()
        finally:  # after Ctrl-C, the jobs that are stored go on without us
            self._connection.closed.set()
            self.shutdown(wait=False, cancel_futures=True)

    def _send_all(self) -> None:
        while batch := self._next_batch():
            batch = [each for each in batch if each[0].set_running_or_notify_cancel()]
            size = len(batch)
            while batch:
                part = batch[:size]
                try:
                    accepted = self._post(part)
                except Exception as error:
                    self._fail([future for future, _, _ in batch], error)
                    break
                if accepted is None:  # a smaller part may fit
                    size = -(-len(part) // 2)
                    time.sleep(_FULL_QUEUE_SECONDS)
                else:
                    self._follow(accepted, part)
                    batch, size = batch[size:], 2 * size

    def _next_batch(self) -> list[_Unsent]:
        batch: list[_Unsent] = []
        size = 0
        with self._changed:
            while self._unsent and len(batch) < _JOBS_A_CALL and size < _BYTES_A_CALL:
                batch.append(self._unsent.popleft())
                size += len(batch[-1][2])
            self._is_sending = bool(batch)
            self._note_change()
        return batch

    def _post(self, part: list[_Unsent]) -> list[dict[str, Any]] | None:
        """None if the queue has no room. The key makes a repeat store nothing twice."""
        body = [{"task": task, "input": orjson.Fragment(data)} for _, task, data in part]
        key = secrets.token_hex(16)

        def attempt() -> Any:
            try:
                return self._connection.call_once("POST", self._path, self._token, body, key)
            except RefusedError as error:
                if error.type != Problem.QUEUE_FULL.type or self._connection.closed.is_set():
                    raise
                return None

        accepted: list[dict[str, Any]] | None = self._connection.persist(attempt)
        return accepted

    def _follow(self, accepted: list[dict[str, Any]], part: list[_Unsent]) -> None:
        with self._changed:
            for job, (future, task, _) in zip(accepted, part, strict=True):
                self._sent[job["id"]] = future, task
                self._waiting[task][job["id"]] = None
            if not self._is_collecting:
                self._is_collecting = True
                with suppress(RuntimeError):  # an ending Python 3.12 starts none, and needs none
                    threading.Thread(target=self._collect_all, daemon=True).start()

    def _collect_all(self) -> None:
        path, count = f"{self._path}/collect?wait={_WAIT_SECONDS}", _FEWEST_IDS
        while ids := self._oldest_ids(count):
            try:
                body = {"ids": ids, "until": "any"}
                answer = self._connection.call("POST", path, self._token, body)
            except Exception as error:
                self._fail(self._forget(list(self._sent)), error)
                continue
            ended = self._forget([job["id"] for job in answer["jobs"]])
            for job, future in zip(answer["jobs"], ended, strict=True):
                if job["status"] == "done":
                    future.set_result(job["output"])
                else:
                    future.set_exception(JobError(job))
            for future in self._forget(answer["unknown"]):
                future.set_exception(FogshareError("the coordinator no longer has this job"))
            count = min(max(3 * len(ended), _FEWEST_IDS), _MOST_IDS)

    def _oldest_ids(self, count: int) -> list[str]:
        """Each task's queue is served in order, so asking after the others would be in vain."""
        with self._changed:
            self._is_collecting = bool(self._sent)
            self._note_change()
            queues = [ids for ids in self._waiting.values() if ids]
            return [id for ids in queues for id in islice(ids, max(count // len(queues), 20))]

    def _forget(self, ids: list[str]) -> list[Future[Any]]:
        futures = []
        with self._changed:
            for id in ids:
                future, task = self._sent.pop(id)
                del self._waiting[task][id]
                futures.append(future)
        return futures

    def _fail(self, futures: list[Future[Any]], error: Exception) -> None:
        """What is still unsent would only meet the same, and wait as long for it."""
        with self._changed:
            unsent, self._unsent = self._unsent, deque()
        futures += [future for future, _, _ in unsent if future.set_running_or_notify_cancel()]
        for future in futures:
            future.set_exception(error)

    def _note_change(self) -> None:
        if self._is_shut_down and not (self._is_sending or self._is_collecting):
            self._connection.close()
        self._changed.notify_all()


def _jobs_path(game: str) -> str:
    return f"{path_of(game)}/jobs"
