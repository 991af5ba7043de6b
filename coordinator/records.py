"""What the engine decides and the store keeps."""

from dataclasses import dataclass
from typing import NamedTuple

from shared.jobs.states import JobStatus


@dataclass(frozen=True, slots=True)
class Attendance:
    """A seat's missed rounds and its first played one. A change is stored with its round."""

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
