"""The records that games and queues hand to the store."""

from dataclasses import dataclass
from typing import NamedTuple

from shared.jobs.states import JobStatus


@dataclass(frozen=True, slots=True)
class Attendance:
    """A seat's missed rounds and its first played one. A change is stored with its round."""

    misses: int = 0
    first_played: int | None = None


class NewJob(NamedTuple):
    """A job as its producer gave it, once it has been checked."""

    task: int
    input: bytes
    deadline: float | None


class QueuedJob(NamedTuple):
    """A submitted job that has no outcome yet."""

    number: int
    secret: str
    """The random part of its id, which makes the id unique and impossible to guess."""
    arrived: float
    """Unix time."""
    attempts: int
    last_seat: int | None
    """The seat that made its latest attempt."""
    input: bytes


class Verdict(NamedTuple):
    """What came of one attempt at a job. If it is `queued`, the job is dealt again."""

    number: int
    input_bytes: int
    status: JobStatus
    seat: int | None
    round: int
    error: str | None
    output: bytes | None = None
    is_late: bool = False


@dataclass(frozen=True, slots=True)
class QueueTotals:
    """A game's submitted jobs, counted from its start."""

    submitted: int = 0
    done: int = 0
    failed: int = 0
    missed: int = 0
    open_bytes: int = 0
    """The total size of the inputs of the jobs that have no outcome yet."""
    last_error: str | None = None

    @property
    def open(self) -> int:
        return self.submitted - self.done - self.failed - self.missed
