"""Runs a seat's jobs one after another, while its results go out as they come."""

import threading
from collections.abc import Callable
from queue import SimpleQueue
from time import monotonic
from typing import Any

import orjson

from fognode.jobs.handler import Handler, Outcome
from fognode.jobs.shift import RealShift
from shared.jobs.job import Attempt, DealtJob, SendResults
from shared.jobs.pacing import Pacing
from shared.jobs.workloads import WORKLOADS
from shared.limits import MAX_SECONDS

_FADING = 0.8  # how much of the longest recent time is kept after each shorter one


class JobRunner:
    """Has a thread of its own, so that no job can keep the seat from playing on."""

    def __init__(self, handler: Handler, on_end: Callable[[Handler], None]) -> None:
        """`on_end` gets the handler back after `close`, once it is idle."""
        self._handler = handler
        self._shifts: SimpleQueue[RealShift | None] = SimpleQueue()
        self._longest: dict[str, float] = {}
        """For each task, how long a submitted job may take."""
        self._pacing: Pacing | None = None
        self._slowest_report = 0.0
        threading.Thread(target=self._serve, args=[on_end], daemon=True).start()

    def work(self, jobs: list[DealtJob], deadline: float, send: SendResults) -> dict[str, Any]:
        """Run as many as there is time for, and give the answer to the last report."""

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
        """Generated jobs need not wait for a handler that is being set up again."""
        put_off: list[DealtJob] = []
        whole = shift.time_left
        for job in shift.jobs:
            if shift.time_left <= 0:
                return
            if job.workload is not None:
                if shift.begin(job):
                    shift.finish(_generated(job.workload, job.input, shift))
            elif not put_off and self._handler.is_ready_within(0):
                self._run_submitted(job, shift, whole)
            else:
                put_off.append(job)
        for job in put_off:
            if shift.time_left > 0 and self._handler.is_ready_within(shift.time_left):
                self._run_submitted(job, shift, whole)

    def _run_submitted(self, job: DealtJob, shift: RealShift, whole: float) -> None:
        """A job that may not fit is handed back, since being cut off would cost it an attempt."""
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


def _generated(name: object, input: Any, shift: RealShift) -> Outcome:
    """Runs a generated job. A coordinator may name only our workloads, within their limits."""
    match name, input:
        case "sleep", {"seconds": int(seconds) | float(seconds)}:
            shift.over.wait(min(seconds, MAX_SECONDS))
            return Outcome(b"null")
        case str(name), {"seed": int(seed), "size": int(size)} if (
            name in WORKLOADS and 0 < size <= WORKLOADS[name].largest_size
        ):
            return Outcome(orjson.dumps(WORKLOADS[name].run(seed, size)))
    return Outcome(error=f"this node cannot run the workload {name!r} on that input")
