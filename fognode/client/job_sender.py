"""Stores a producer's jobs, in batches, and knows which of them can still be cancelled.

A job is in one of three states:

- Held: the coordinator does not have it, so it can be cancelled.
- In flight: it is in a call whose answer has not come, or was lost. It may have been stored, so it
  cannot be cancelled. The call is repeated, with the same idempotency key, until it is answered. If
  it is refused, the job is held again.
- Stored: the coordinator has it, and the `JobCollector` waits for its outcome.
"""

import secrets
import time
from collections.abc import Iterable
from itertools import accumulate, islice
from typing import Any

import httpx

from fognode.client.connection import Connection
from fognode.client.job_collector import Follow, JobCollector
from fognode.client.job_futures import CANCELLED, JobFuture, is_exit_handler, start_thread
from shared.protocol.problems import Problem, RefusedError

_JOBS_A_CALL, _BYTES_A_CALL = 2000, 4 * 2**20
_PAUSE_SECONDS = 0.05
_ANSWER_SECONDS = 1.0  # how long after a call began a cancel still waits for its answer


class JobSender:
    """Sends jobs on a thread that runs while any are unstored. It shares the futures' lock."""

    def __init__(
        self, connection: Connection, path: str, token: str | None, collector: JobCollector
    ) -> None:
        self._connection, self._path, self._token = connection, path + collector.query, token
        self._collector, self._futures = collector, collector.futures
        self._changed = self._futures.changed
        self._unstored: dict[JobFuture, tuple[dict[str, Any], int]] = {}
        """The message, and the size of the input, of each job that is held or in flight."""
        self._in_flight: dict[JobFuture, tuple[dict[str, Any], int]] = {}
        self._cancellers = 0
        """How many threads wait for an answer in order to cancel. The next batch waits for them."""
        self._abandoned: list[Iterable[JobFuture]] = []
        self._on_cancel = self._withdraw  # bound once, and not for each of many futures
        self._key, self._sent_at = "", 0.0
        self._batch_size = _JOBS_A_CALL
        self._should_pause = self._is_sending = self.is_shut_down = False

    def submit(self, job: dict[str, Any], size: int) -> JobFuture:
        future = JobFuture(self._on_cancel, self._futures)
        with self._changed:
            if self.is_shut_down:
                raise RuntimeError("cannot submit jobs after shutdown")
            self._unstored[future] = job, size
            self._futures.add(future)
            if self._is_sending:
                return future
            # It is not a daemon, so that a program that ends has its jobs stored first.
            has_thread = not is_exit_handler() and start_thread(self._send_all, daemon=False)
            self._is_sending = True
        if not has_thread:
            self._send_all()
        return future

    def shut_down(self, cancel: bool) -> None:
        with self._changed:
            self.is_shut_down = True
            unstored = list(self._unstored) if cancel else []
        if unstored:
            self.abandon(unstored)  # this covers jobs in flight that are refused later
            self._withdraw(unstored)

    def abandon(self, futures: Iterable[Any]) -> None:
        """Have these cancelled before the next batch. It takes no lock, for use in finalizers."""
        if self._is_sending:
            self._abandoned.append(futures)

    def _withdraw(self, futures: list[JobFuture]) -> None:
        """Cancel the jobs that are held. If one is in flight, first wait briefly for its answer."""
        with self._changed:
            if any(future in self._in_flight for future in futures):
                self._await_answer()
            cancelled = self._futures.end_quietly(self._drop_held(futures))
        for future in cancelled:
            future.run_callbacks()

    def _await_answer(self) -> None:
        # A loop that cancels job after job would otherwise never overtake the sender.
        self._should_pause = True
        self._cancellers += 1
        try:
            seconds = self._sent_at + _ANSWER_SECONDS - time.monotonic()
            self._changed.wait_for(lambda: not self._in_flight, seconds)
        finally:
            self._cancellers -= 1
            self._changed.notify_all()

    def _drop_held(self, futures: Iterable[JobFuture]) -> dict[JobFuture, Any]:
        held = [each for each in futures if each in self._unstored and each not in self._in_flight]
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
        is_repeat = bool(self._in_flight)
        if is_repeat or self._take_batch():
            with self._collector.expecting() as follow:
                self._send_batch(is_repeat, follow)

    def _send_batch(self, is_repeat: bool, follow: Follow) -> None:
        try:
            accepted = self._post([job for job, _ in self._in_flight.values()])
        except Exception as error:
            # KEY_REUSED means that an earlier `_use_up_key` worked, but its answer was lost.
            if _is_problem(error, Problem.QUEUE_FULL) or _is_problem(error, Problem.KEY_REUSED):
                self._on_full_queue(is_repeat)
                return
            if _stored_nothing(error) and not is_repeat:
                self._finish_batch()
            raise
        self._pass_to_collector([job["id"] for job in accepted], follow)

    def _take_batch(self) -> bool:
        with self._changed:
            self._changed.wait_for(lambda: not self._cancellers)
            while self._abandoned:
                self._futures.end(self._drop_held(self._abandoned.pop()))
            oldest = list(islice(self._unstored.items(), self._batch_size))
            ends = accumulate(size for _, (_, size) in oldest)
            self._in_flight = dict(oldest[: 1 + sum(end < _BYTES_A_CALL for end in ends)])
            self._key, self._sent_at = secrets.token_hex(16), time.monotonic()
            return bool(self._in_flight)

    def _post(self, body: list[dict[str, Any]]) -> Any:
        return self._connection.call_once("POST", self._path, self._token, body, self._key)

    def _on_full_queue(self, is_repeat: bool) -> None:
        if is_repeat and not self._use_up_key():
            return
        self._batch_size = -(-len(self._in_flight) // 2)  # a smaller batch may fit
        self._should_pause = True
        self._finish_batch()

    def _use_up_key(self) -> bool:
        """Post an empty batch under the key, so that a delayed attempt can no longer be stored.

        Returns False if such an attempt has been stored already.
        """
        try:
            self._post([])
        except RefusedError as error:
            if not _is_problem(error, Problem.KEY_REUSED):
                raise
            return False
        return True

    def _pass_to_collector(self, ids: list[str], follow: Follow) -> None:
        jobs = zip(ids, self._in_flight.items(), strict=True)
        stored = [(id, job["task"], future) for id, (future, (job, _)) in jobs]
        with self._changed:
            for id, _, future in stored:
                future.set_stored(id)
            self._finish_batch(self._in_flight)
        self._batch_size = min(2 * self._batch_size, _JOBS_A_CALL)
        follow(stored)

    def _fail(self, error: Exception) -> None:
        """Fail every unstored job. The held ones would only wait as long for the same error."""
        with self._changed:
            failed = dict.fromkeys(self._unstored, error)
            self._finish_batch(failed)
            self._futures.end(failed)

    def _finish_batch(self, leaving: Iterable[JobFuture] = ()) -> None:
        """Forget the jobs in `leaving`. Any other job in flight is held again."""
        with self._changed:
            for future in leaving:
                del self._unstored[future]
            self._in_flight = {}
            self._changed.notify_all()


def _is_problem(error: Exception, problem: Problem) -> bool:
    return isinstance(error, RefusedError) and error.type == problem.type


def _stored_nothing(error: Exception) -> bool:
    """Return whether the call surely stored no job. After a proxy's 502 or 504, it may have."""
    never_sent = isinstance(error, httpx.ConnectError | httpx.ConnectTimeout)
    return never_sent or _is_problem(error, Problem.UNAVAILABLE)
