"""One of a worker's slots: a thread that runs one job after another."""

import threading
from time import monotonic

from fognode.jobs.generated import run_generated
from fognode.jobs.handler import Handler, Outcome
from fognode.streams.desk import Desk, HeldJob
from shared.jobs.job import Attempt
from shared.jobs.payloads import error_text
from shared.limits import MAX_SECONDS

_LONGEST_SECONDS = 2e6  # some 23 days, which is as long as a socket can be told to wait


class Slot:
    """`handler` runs submitted jobs, and `computer` the processor work of generated ones."""

    def __init__(
        self, desk: Desk, timeout: float | None, handler: Handler, computer: Handler | None
    ) -> None:
        self._desk, self._timeout = desk, min(timeout or _LONGEST_SECONDS, _LONGEST_SECONDS)
        self._handler, self._computer = handler, computer
        self._called_off = threading.Event()

    def run_all(self) -> None:
        """Returns once the desk has been closed."""
        while job := self._next_job():
            began = monotonic()
            outcome = self._run(job, min(job.due - began, self._timeout))
            seconds = (now := monotonic()) - began
            if seconds >= self._timeout:
                said = f"it was stopped at the timeout of {self._timeout:g} s"
                outcome = Outcome(error=said, retry=True)
            attempt = None if now >= job.due else _attempt_at(job, outcome, seconds)
            self._desk.finish(job, attempt, seconds)

    def _next_job(self) -> HeldJob | None:
        """While a handler is set up again after a crash, the jobs are left to other slots."""
        self._handler.is_ready_within(_LONGEST_SECONDS)
        if self._computer:
            self._computer.is_ready_within(_LONGEST_SECONDS)
        return self._desk.next_job(self._called_off)

    def _run(self, job: HeldJob, seconds: float) -> Outcome:
        told, called_off = job.told, self._called_off
        if "workload" in told:
            return run_generated(
                told["workload"], told["input"], called_off, seconds, self._computer
            )
        return self._handler.run(told["task"], told["input"], max(seconds, 1e-6), called_off)


def _attempt_at(job: HeldJob, outcome: Outcome, seconds: float) -> Attempt:
    error = error_text(outcome.error or "") if outcome.output is None else None
    id, number = job.told["id"], job.told.get("attempt", 1)
    return Attempt(id, outcome.output, error, outcome.retry, min(seconds, MAX_SECONDS), number)
