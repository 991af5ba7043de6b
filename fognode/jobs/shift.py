"""One round's jobs at one seat, shared by the thread that runs them and the one that reports."""

import threading
from time import monotonic
from typing import Any, TypeAlias

import orjson

from fognode.jobs.handler import Outcome
from shared.jobs.payloads import error_text
from shared.limits import MAX_JOBS_BODY_BYTES, MAX_SECONDS

Job: TypeAlias = dict[str, Any]
Result: TypeAlias = dict[str, Any]

_BYTES_BESIDE_OUTPUT = 100  # of one result
_CUT_OFF = Outcome(error="it was still running at the deadline", retry=True)


class Shift:
    """It is over at `ends_at`, which leaves the last results time to reach the coordinator."""

    def __init__(self, jobs: list[Job], deadline: float, ends_at: float) -> None:
        self.jobs, self.deadline, self.ends_at = jobs, deadline, ends_at
        self.over = threading.Event()
        self._lock = threading.Lock()
        self._running: tuple[Job, float] | None = None
        self._results: list[tuple[Result, int]] = []

    @property
    def time_left(self) -> float:
        return 0 if self.over.is_set() else self.ends_at - monotonic()

    def begin(self, job: Job) -> bool:
        """False if it is too late to."""
        with self._lock:
            self._running = (job, monotonic()) if self.time_left > 0 else None
            return self._running is not None

    def finish(self, outcome: Outcome) -> None:
        """The job that was begun has ended, and counts unless it has been cut off."""
        with self._lock:
            if self._running:
                (job, began), self._running = self._running, None
                self._results.append(_result(job, outcome, monotonic() - began))

    def end(self) -> None:
        """A job that is still running has used its time, and an attempt."""
        with self._lock:
            self.ends_at = 0
        self.finish(_CUT_OFF)
        self.over.set()

    def take_results(self) -> list[list[Result]]:
        """Those that have not been taken yet, in parts that each fit a call. At least one part."""
        with self._lock:
            results, self._results = self._results, []
        parts: list[list[Result]] = [[]]
        room = most = MAX_JOBS_BODY_BYTES // 2
        for result, size in results:
            if size > room:
                parts.append([])
                room = most
            parts[-1].append(result)
            room -= size
        return parts


def _result(job: Job, outcome: Outcome, seconds: float) -> tuple[Result, int]:
    """A `JobResult`, and at most how many bytes it takes."""
    result = {"id": job["id"], "seconds": min(seconds, MAX_SECONDS)}
    if outcome.output is not None:
        result["output"] = orjson.Fragment(outcome.output)
        return result, len(outcome.output) + _BYTES_BESIDE_OUTPUT
    error = error_text(outcome.error or "")
    return result | {"error": error, "retry": outcome.retry}, 6 * len(error) + _BYTES_BESIDE_OUTPUT
