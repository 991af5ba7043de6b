"""Runs a seat's jobs one after another, while its results go out as they come."""

import threading
from collections.abc import Callable
from queue import SimpleQueue
from time import monotonic
from typing import Any

from fognode.jobs.generated import run_generated
from fognode.jobs.handler import BYTES_BESIDE_OUTPUT, CallOff, Handler, Outcome
from shared.jobs.job import Attempt, DealtJob, SendResults
from shared.jobs.pacing import Pacing
from shared.jobs.payloads import error_text
from shared.limits import MAX_JOBS_BODY_BYTES, MAX_SECONDS

_FADING = 0.8  # how much of the longest recent time is kept after each shorter one
_CUT_OFF = Outcome(error="it was still running at the deadline", retry=True)


class RealShift:
    """One round's jobs, shared by the thread that runs them and the one that reports results."""

    def __init__(
        self, jobs: list[DealtJob], deadline: float, working_time: float, send: SendResults
    ) -> None:
        self.jobs, self.deadline, self._send = jobs, deadline, send
        self.ends_at = monotonic() + working_time  # early enough for the last results to arrive
        self.over = CallOff()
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
        """Note that a job starts. Returns False if it is too late for that."""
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
        """Start no more jobs. One that is still running is cut off, which costs it an attempt."""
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
            size = len(attempt.output or b"") + 6 * len(attempt.error or "") + BYTES_BESIDE_OUTPUT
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


class JobRunner:
    """Runs jobs on a thread of its own, so that no job can keep the seat from playing on."""

    def __init__(self, handler: Handler, on_end: Callable[[Handler], None]) -> None:
        """`on_end` gets the handler back after `close`, once it is idle."""
        self._handler = handler
        self._shifts: SimpleQueue[RealShift | None] = SimpleQueue()
        self._longest: dict[str, float] = {}
        """For each task, the longest that a recent submitted job took."""
        self._pacing: Pacing | None = None
        self._slowest_report = 0.0
        threading.Thread(target=self._serve, args=[on_end], daemon=True).start()

    def work(self, jobs: list[DealtJob], deadline: float, send: SendResults) -> dict[str, Any]:
        """Run as many jobs as there is time for, and return the answer to the last report."""

        def timed_send(results: list[Attempt], done: bool) -> dict[str, Any]:
            sent_at, answer = monotonic(), send(results, done)
            if not done:
                self._slowest_report = _fading_most(self._slowest_report, monotonic() - sent_at)
            return answer

        pacing = self._pacing = self._pacing or Pacing(deadline)
        self._shifts.put(shift := RealShift(jobs, deadline, pacing.working_time, timed_send))
        try:
            pacing.work(shift)
        finally:
            shift.end()
        return shift.answer

    def close(self) -> None:
        self._shifts.put(None)

    def _serve(self, on_end: Callable[[Handler], None]) -> None:
        while shift := self._shifts.get():
            try:
                self._run_all(shift)
            except Exception as error:
                shift.failure = error
            shift.over.set()
        on_end(self._handler)

    def _run_all(self, shift: RealShift) -> None:
        """Run the jobs in order. While the handler is set up again, generated jobs go first."""
        put_off: list[DealtJob] = []
        whole = shift.time_left
        for job in shift.jobs:
            if shift.time_left <= 0:
                return
            if job.workload is not None:
                if shift.begin(job):
                    shift.finish(run_generated(job.workload, job.input, shift.over))
            elif not put_off and self._handler.is_ready_within(0):
                self._run_submitted(job, shift, whole)
            else:
                put_off.append(job)
        for job in put_off:
            if shift.time_left > 0 and self._handler.is_ready_within(shift.time_left):
                self._run_submitted(job, shift, whole)

    def _run_submitted(self, job: DealtJob, shift: RealShift, whole: float) -> None:
        """Run a job unless time may run out, since being cut off would cost it an attempt."""
        task, began = job.task, monotonic()
        longest = self._longest.get(task, 0)
        needed = 1.2 * longest + min(self._slowest_report, whole / 4)
        if shift.time_left < min(needed, 0.9 * whole) or not shift.begin(job):
            return
        shift.finish(outcome := self._handler.run(task, job.input, shift.deadline))
        if not outcome.retry:
            self._longest[task] = _fading_most(longest, monotonic() - began)


def _fading_most(before: float, seconds: float) -> float:
    return max(seconds, _FADING * before + (1 - _FADING) * seconds)
