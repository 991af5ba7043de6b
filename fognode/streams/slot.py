"""One of a worker's slots: a thread that runs one job after another."""

from collections.abc import Callable
from time import monotonic
from typing import Protocol

from fognode.jobs.generated import run_generated
from fognode.jobs.handler import CallOff, Handler, Outcome
from fognode.streams.desk import Desk, HeldJob
from shared.errors import FogshareError
from shared.jobs.job import Attempt
from shared.jobs.payloads import error_text
from shared.limits import MAX_SECONDS, MAX_TRACED_ERROR_LENGTH
from shared.protocol.problems import RefusedError

_LONGEST_SECONDS = 2e6  # some 23 days, which is as long as a socket can be told to wait


class Files(Protocol):
    """Moves the bytes of one slot's jobs. Each call raises `FogshareError` if it gives up."""

    def fetch_input(self, id: str, called_off: CallOff) -> bytes: ...

    def send_output(self, id: str, output: bytes, seconds: float, called_off: CallOff) -> None:
        """That is the job's result."""

    def close(self) -> None: ...


class Slot:
    """`handler` runs submitted jobs, and `computer` the processor work of generated ones.

    A job keeps its slot while its files are under way, so a node has only its slots' in memory.
    """

    def __init__(
        self,
        desk: Desk,
        timeout: float | None,
        files: Files,
        handler: Handler,
        computer: Handler | None,
    ) -> None:
        self._desk, self._timeout = desk, min(timeout or _LONGEST_SECONDS, _LONGEST_SECONDS)
        self._files, self._handler, self._computer = files, handler, computer
        self._called_off = CallOff()

    def run_all(self, after_each: Callable[[], None]) -> None:
        """Returns once the desk has been closed."""
        while job := self._next_job():
            began = monotonic()
            attempt = self._attempt(job, began)
            self._desk.finish(job, attempt, monotonic() - began)
            after_each()

    def _next_job(self) -> HeldJob | None:
        """While a handler is set up again after a crash, the jobs are left to other slots."""
        self._handler.is_ready_within(_LONGEST_SECONDS)
        if self._computer:
            self._computer.is_ready_within(_LONGEST_SECONDS)
        return self._desk.next_job(self._called_off)

    def _attempt(self, job: HeldJob, began: float) -> Attempt | None:
        """Returns None if there is nothing left to report."""
        outcome = self._run(job, min(job.due, began + self._timeout))
        if (now := monotonic()) >= job.due:
            return None
        if now - began >= self._timeout:
            cause = f"it was stopped at the timeout of {self._timeout:g} s"
            outcome = Outcome(error=cause, retry=True)
        id, seconds = job.told["id"], min(now - began, MAX_SECONDS)
        if outcome.file is not None:
            try:
                self._files.send_output(id, outcome.file, seconds, self._called_off)
                return None
            except FogshareError as error:
                is_too_large = isinstance(error, RefusedError) and error.status == 413
                outcome = Outcome(
                    error=f"its output was not stored: {error}", retry=not is_too_large
                )
        said = None if outcome.output else error_text(outcome.error or "", MAX_TRACED_ERROR_LENGTH)
        return Attempt(id, outcome.output, said, outcome.retry, seconds, job.told.get("attempt", 1))

    def _run(self, job: HeldJob, ends_at: float) -> Outcome:
        told, called_off, input = job.told, self._called_off, job.told["input"]
        if "input_bytes" in told:
            try:
                input = self._files.fetch_input(told["id"], called_off)
            except FogshareError as error:
                return Outcome(error=f"its input did not reach the node: {error}", retry=True)
        seconds = max(ends_at - monotonic(), 1e-6)
        if "workload" in told:
            return run_generated(told["workload"], input, called_off, seconds, self._computer)
        return self._handler.run(told["task"], input, seconds, called_off)
