"""The records that games and queues hand to the store."""

from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from shared.jobs.states import JobStatus


@dataclass(frozen=True, slots=True)
class Attendance:
    """A seat's missed rounds and its first played one. A change is stored with its round."""

    misses: int = 0
    first_played: int | None = None


class Member(NamedTuple):
    """A node that has joined an open game, in a seat beyond those of its scenario."""

    seat: int
    since: float
    """The second of the stream from which the seat has had this name."""
    name: str
    slots: int
    can_run: tuple[bool, ...]
    """Per task."""


class Upload(NamedTuple):
    """Bytes that have arrived whole, in a file that belongs to no job yet."""

    path: Path
    size: int
    digest: bytes
    """Of its size and its two ends, which is enough to notice a reused idempotency key."""


class NewJob(NamedTuple):
    """A job as its producer gave it, once it has been checked."""

    task: int
    input: bytes
    deadline: float | None
    file: Upload | None = None
    """Its input, if that is bytes. `input` is then null."""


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
    node: str | None = None
    """In an open game, whose seats change their names."""
    input_file: int | None = None
    """This and the next are the sizes of its files, if it has any."""
    output_file: int | None = None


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
    cancelled: int = 0

    @property
    def open(self) -> int:
        return self.submitted - self.done - self.failed - self.missed - self.cancelled
