"""One round's jobs at one seat, shared by the thread that runs them and the one that reports."""

import threading
from time import monotonic
from typing import Any

from fognode.jobs.handler import Outcome
from shared.jobs.job import Attempt, DealtJob, SendResults
from shared.jobs.payloads import error_text
from shared.limits import MAX_JOBS_BODY_BYTES, MAX_SECONDS

_BYTES_BESIDE_OUTPUT = 100  # of one result
_CUT_OFF = Outcome(error="it was still running at the deadline", retry=True)


class RealShift:
    """A `Shift` on the real clock. It ends early enough for its last results to arrive in time."""

    def __init__(
        self, jobs: list[DealtJob], deadline: float, working_time: float, send: SendResults
    ) -> None:
        self.jobs, self.deadline, self._send = jobs, deadline, send
        self.ends_at = monotonic() + working_time
        self.over = threading.Event()
        self.failure: BaseException | None = None
        """What stopped the thread that runs the jobs, if anything did."""
        self.answer: dict[str, Any] = {}
        """The coordinator's answer to the last report."""
        self._lock = threading.Lock()
        self._running: tuple[DealtJob, float] | None = None
        self._unreported: list[Attempt] = []

    @property
    def now(self) -> float:
        return monotonic()

    @property
    def time_left(self) -> float:
        return 0 if self.over.is_set() else self.ends_at - monotonic()

    def begin(self, job: DealtJob) -> bool:
        """Note that a job starts. Gives False if it is too late for that."""
        with self._lock:
            self._running = (job, monotonic()) if self.time_left > 0 else None
            return self._running is not None

    def finish(self, outcome: Outcome) -> None:
        """Note that the running job has ended. It does not count if it has been cut off."""
        with self._lock:
            if self._running:
                (job, began), self._running = self._running, None
                error = error_text(outcome.error or "") if outcome.output is None else None
                seconds = min(monotonic() - began, MAX_SECONDS)
                attempt = Attempt(job.id, outcome.output, error, outcome.retry, seconds)
                self._unreported.append(attempt)

    def end(self) -> None:
        """Start no more jobs. One that is still running has used its time, and an attempt."""
        with self._lock:
            self.ends_at = 0
        self.finish(_CUT_OFF)
        self.over.set()

    def work_for(self, seconds: float) -> bool:
        return not self.over.wait(max(seconds, 0)) and self.time_left > 0

    def new_results(self) -> list[list[Attempt]]:
        with self._lock:
            attempts, self._unreported = self._unreported, []
        parts: list[list[Attempt]] = []
        room = 0
        for attempt in attempts:
            # JSON may take six bytes for one character of an error.
            size = len(attempt.output or b"") + 6 * len(attempt.error or "") + _BYTES_BESIDE_OUTPUT
            if size > room:
                parts.append([])
                room = MAX_JOBS_BODY_BYTES // 2
            parts[-1].append(attempt)
            room -= size
        return parts

    def report(self, results: list[Attempt]) -> float:
        return float(self._send(results, False)["time_left"])

    def report_last(self) -> float:
        self.end()
        if self.failure:
            raise self.failure
        *earlier, last = self.new_results() or [[]]
        for results in earlier:
            self._send(results, False)
        sent_at, self.answer = monotonic(), self._send(last, True)
        return sent_at
