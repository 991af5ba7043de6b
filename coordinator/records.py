"""What the engine decides and the store keeps."""

from dataclasses import dataclass
from typing import Any, NamedTuple

from shared.history import JobRecords
from shared.numerics.arrays import Floats, Mask
from shared.protocol.job_messages import JobStatus


@dataclass(frozen=True, slots=True, eq=False)
class ClosedRound:
    """One round of all seats. Arrays are nodes x tasks, and `played` is per node."""

    number: int
    request: Floats
    allocation: Floats
    utility: Floats
    played: Mask

    def details(self, seat: int | None = None) -> dict[str, Any]:
        """What its kind of game adds to a page of history, or to one seat's feedback."""
        return {}


@dataclass(frozen=True, slots=True, eq=False)
class MeasuredRound(ClosedRound):
    """A round of a jobs game."""

    jobs: JobRecords

    def details(self, seat: int | None = None) -> dict[str, Any]:
        jobs, rows = self.jobs, slice(None) if seat is None else seat
        measured = {
            "offered": jobs.offered.tolist(),
            "dealt": jobs.dealt[rows].tolist(),
            "on_time": jobs.on_time[rows].tolist(),
            "seconds": jobs.seconds[rows].tolist(),
        }
        if seat is None:
            return measured | {"failed": jobs.failed.tolist()}
        return {"measured": measured}


@dataclass(frozen=True, slots=True)
class Attendance:
    """What a seat's past comes to; it changes rarely, and is stored with the round."""

    misses: int = 0
    first_played: int | None = None


class QueuedJob(NamedTuple):
    """A submitted job that has no outcome yet."""

    number: int
    secret: str
    """Makes its id one that nobody can guess, and that no other job has had."""
    arrived: float
    """Unix time."""
    attempts: int
    last_seat: int | None
    """That of its latest attempt."""
    input: bytes


class Verdict(NamedTuple):
    """What came of one attempt at a job. If it is `queued`, the job is dealt again."""

    job: QueuedJob
    status: JobStatus
    seat: int
    round: int
    error: str | None
    output: bytes | None = None


@dataclass(frozen=True, slots=True)
class QueueTotals:
    """A game's submitted jobs, counted from its start."""

    submitted: int = 0
    done: int = 0
    failed: int = 0
    missed: int = 0
    open_bytes: int = 0
    """The inputs of those that have no outcome."""
    last_error: str | None = None

    @property
    def open(self) -> int:
        return self.submitted - self.done - self.failed - self.missed
