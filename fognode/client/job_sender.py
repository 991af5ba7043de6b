"""Stores a producer's jobs, in batches, and knows which of them can still be cancelled.

A job is in one of three states:

- Held: the coordinator does not have it, so it can be cancelled.
- Out: it is in a call whose answer has not come, or was lost. Nobody knows whether it is stored, so
  it cannot be cancelled. The call is repeated, with its key, until an answer settles it.
- Stored: it is the collector's. A job whose call is refused is held again instead.
"""

import secrets
import threading
import time
from collections.abc import Callable, Iterable
from itertools import accumulate, islice
from typing import Any

import httpx
import orjson

from fognode.client.connection import Connection
from fognode.client.job_futures import CANCELLED, JobFuture, OpenFutures, start_thread
from shared.protocol.problems import Problem, RefusedError

_JOBS_A_CALL, _BYTES_A_CALL = 2000, 4 * 2**20
_PAUSE_SECONDS = 0.05
_ANSWER_SECONDS = 1.0  # how long after a call began a cancel still waits for its answer


class JobSender:
    """One thread sends, for as long as there is work. The lock of `futures` guards the state."""

    def __init__(
        self,
        connection: Connection,
        path: str,
        token: str | None,
        futures: OpenFutures,
        follow: Callable[[list[tuple[str, str, JobFuture]]], None],
    ) -> None:
        """`follow` is given the id, task and future of each job that has been stored."""
        self._connection, self._path, self._token = connection, path, token
        self._futures, self._changed, self._follow = futures, futures.changed, follow
        self._unstored: dict[JobFuture, tuple[str, bytes]] = {}
        """The task and input of each job that is held or out, oldest first."""
        self._out: dict[JobFuture, tuple[str, bytes]] = {}
        self._cancellers = 0
        """Those who wait for an answer. No batch is taken before they have had their turn."""
        self._abandoned: list[Iterable[JobFuture]] = []
        self._on_cancel = self._withdraw  # bound once, and not for each of many futures
        self._key, self._out_since = "", 0.0
        self._batch_size = _JOBS_A_CALL
        self._should_pause = self._is_sending = self._is_shut_down = False

    def submit(self, task: str, data: bytes) -> JobFuture:
        future = JobFuture(self._on_cancel)
        with self._changed:
            if self._is_shut_down:
                raise RuntimeError("cannot submit jobs after shutdown")
            self._unstored[future] = task, data
            self._futures.add(future)
            if self._is_sending:
                return future
            # No daemon, so that a program that ends has its jobs stored first.
            has_thread = not _is_exit_handler() and start_thread(self._send_all, daemon=False)
            self._is_sending = True
        if not has_thread:
            self._send_all()
        return future

    def shut_down(self, cancel: bool) -> None:
        with self._changed:
            self._is_shut_down = True
            unstored = list(self._unstored) if cancel else []
        if unstored:
            self.abandon(unstored)  # for those that are out, and are refused only later
            self._withdraw(unstored)

    def abandon(self, futures: Iterable[Any]) -> None:
        """Cancel them before the next batch. It takes no lock, so a finalizer may call it."""
        if self._is_sending:
            self._abandoned.append(futures)

    def _withdraw(self, futures: list[JobFuture]) -> None:
        """Cancel those that are held, or are held again in a moment."""
        with self._changed:
            if any(future in self._out for future in futures):
                self._await_answer()
            cancelled = self._futures.end_quietly(self._drop_held(futures))
        for future in cancelled:
            future.run_callbacks()

    def _await_answer(self) -> None:
        # A loop that cancels job after job would otherwise never overtake the sender.
        self._should_pause = True
        self._cancellers += 1
        try:
            seconds = self._out_since + _ANSWER_SECONDS - time.monotonic()
            self._changed.wait_for(lambda: not self._out, seconds)
        finally:
            self._cancellers -= 1
            self._changed.notify_all()

    def _drop_held(self, futures: Iterable[JobFuture]) -> dict[JobFuture, Any]:
        held = [each for each in futures if each in self._unstored and each not in self._out]
        for future in held:
            del self._unstored[future]
        return dict.fromkeys(held, CANCELLED)

    def _send_all(self) -> None:
        while self._has_work():
            try:
                self._connection.persist(self._attempt, wait=0)
            except Exception as error:
                self._fail(error)
            if self._should_pause:
                self._should_pause = False
                time.sleep(_PAUSE_SECONDS)

    def _has_work(self) -> bool:
        with self._changed:
            self._is_sending = bool(self._unstored)
            return self._is_sending

    def _attempt(self) -> None:
        is_repeat = bool(self._out)
        if not (is_repeat or self._take_batch()):
            return
        body = [{"task": task, "input": orjson.Fragment(data)} for task, data in self._out.values()]
        try:
            accepted = self._post(body)
        except Exception as error:
            # A key is only ever reused by `_spend_key`, whose answer was then lost.
            if _is(error, Problem.QUEUE_FULL) or _is(error, Problem.KEY_REUSED):
                self._meet_full_queue(is_repeat)
                return
            if _stored_nothing(error) and not is_repeat:
                self._hold_again()
            raise
        self._hand_on([job["id"] for job in accepted])

    def _take_batch(self) -> bool:
        with self._changed:
            self._changed.wait_for(lambda: not self._cancellers)
            while self._abandoned:
                self._futures.end(self._drop_held(self._abandoned.pop()))
            oldest = list(islice(self._unstored.items(), self._batch_size))
            ends = accumulate(len(data) for _, (_, data) in oldest)
            self._out = dict(oldest[: 1 + sum(end < _BYTES_A_CALL for end in ends)])
            self._key, self._out_since = secrets.token_hex(16), time.monotonic()
            return bool(self._out)

    def _post(self, body: list[dict[str, Any]]) -> Any:
        return self._connection.call_once("POST", self._path, self._token, body, self._key)

    def _meet_full_queue(self, is_repeat: bool) -> None:
        if is_repeat and not self._spend_key():
            return
        self._batch_size = -(-len(self._out) // 2)  # a smaller batch may fit
        self._should_pause = True
        self._hold_again()

    def _spend_key(self) -> bool:
        """Keep an earlier attempt, still under way, from being stored. False if it has been."""
        try:
            self._post([])
        except RefusedError as error:
            if not _is(error, Problem.KEY_REUSED):
                raise
            return False
        return True

    def _hold_again(self) -> None:
        with self._changed:
            self._settle([])

    def _hand_on(self, ids: list[str]) -> None:
        jobs = zip(ids, self._out.items(), strict=True)
        stored = [(id, task, future) for id, (future, (task, _)) in jobs]
        with self._changed:
            for future in self._out:
                future.set_running_or_notify_cancel()
            self._settle(self._out)
        self._batch_size = min(2 * self._batch_size, _JOBS_A_CALL)
        self._follow(stored)

    def _fail(self, error: Exception) -> None:
        """The jobs that are held would only meet the same, and wait as long for it."""
        with self._changed:
            failed = dict.fromkeys(self._unstored, error)
            self._settle(failed)
            self._futures.end(failed)

    def _settle(self, leaving: Iterable[JobFuture]) -> None:
        """No job is out any more, and these are not held either."""
        for future in leaving:
            del self._unstored[future]
        self._out = {}
        self._changed.notify_all()


def _is(error: Exception, problem: Problem) -> bool:
    return isinstance(error, RefusedError) and error.type == problem.type


def _stored_nothing(error: Exception) -> bool:
    """A proxy's 502 or 504 does not say so: the coordinator may have had the call."""
    never_sent = isinstance(error, httpx.ConnectError | httpx.ConnectTimeout)
    return never_sent or _is(error, Problem.UNAVAILABLE)


def _is_exit_handler() -> bool:
    """Python does not wait for a thread that an `atexit` function starts."""
    main = threading.main_thread()
    return threading.current_thread() is main and not main.is_alive()
