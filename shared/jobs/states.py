"""The life of a submitted job.

    queued --dealt--> running --succeeded--> done
      ^                  |------failed-----> failed
      '--handed back, or-'------wasted its last attempt--> missed
         wasted an attempt

A node that never started a job hands it back, which costs the job nothing. An attempt is wasted if
its result is late, never comes, or is an error that allows a retry. When the game ends, every job
that has no outcome is missed. In a stream, a job that is queued or running can be cancelled.

`running` is never stored. The database has such a job as queued, and the journal of the round says
which seat has it, so dealing a job and handing it back write nothing to its row.
"""

from enum import Enum, StrEnum, auto

from shared.jobs.job import Attempt


class JobStatus(StrEnum):
    """Where a submitted job stands. The last four are outcomes, of which it reaches one."""

    QUEUED = "queued"
    RUNNING = "running"
    DONE = "done"
    FAILED = "failed"
    MISSED = "missed"
    CANCELLED = "cancelled"


class Event(Enum):
    """What can happen to a job."""

    DEALT = auto()
    HANDED_BACK = auto()
    SUCCEEDED = auto()
    FAILED = auto()
    ATTEMPT_WASTED = auto()
    LAST_ATTEMPT_WASTED = auto()
    GAME_ENDED = auto()


TRANSITIONS = {
    JobStatus.QUEUED: {Event.DEALT: JobStatus.RUNNING, Event.GAME_ENDED: JobStatus.MISSED},
    JobStatus.RUNNING: {
        Event.HANDED_BACK: JobStatus.QUEUED,
        Event.SUCCEEDED: JobStatus.DONE,
        Event.FAILED: JobStatus.FAILED,
        Event.ATTEMPT_WASTED: JobStatus.QUEUED,
        Event.LAST_ATTEMPT_WASTED: JobStatus.MISSED,
        Event.GAME_ENDED: JobStatus.MISSED,
    },
}
OUTCOMES = tuple(status for status in JobStatus if status not in TRANSITIONS)


def event_of(attempt: Attempt, is_late: bool, is_last: bool) -> Event:
    """What an attempt means for its job. A final error fails the job even if it comes late."""
    if attempt.error is None and not is_late:
        return Event.SUCCEEDED
    if attempt.error is not None and not attempt.retry:
        return Event.FAILED
    return Event.LAST_ATTEMPT_WASTED if is_last else Event.ATTEMPT_WASTED
