"""A job of a live stream, with what the simulator does not need: its id, input and output."""

from dataclasses import dataclass

from coordinator.records import Verdict
from coordinator.storage.job_store import GAME_ENDED
from shared.jobs.states import JobStatus
from shared.streams.job import (
    ABANDONED,
    BUFFER_FULL,
    CANCELLED,
    EXPIRED,
    FAILED,
    LATE,
    LINK_FULL,
    NOWHERE,
    ON_TIME,
    REFUSED,
    Ending,
    Job,
)

ANY_SEAT = -2
_CAUSES: dict[Ending | None, str] = {
    REFUSED: "the dispatcher dropped it, since no node was likely to finish it in time",
    ABANDONED: GAME_ENDED,
    LINK_FULL: "a link had no room for its bandwidth",
    BUFFER_FULL: "its node had no room for it in its buffer",
}


@dataclass(slots=True, eq=False)
class LiveJob(Job):
    """A submitted job, or one that the scenario has generated. `id` is its number."""

    name: str = ""
    """Its id in messages."""
    input: bytes | None = None
    """A large one is only in the database, and that of a generated job depends on its node."""
    input_bytes: int = 0
    """0 for a generated job."""
    output: bytes | None = None
    input_file: int | None = None
    """This and the next are the sizes of its files, if it has any. Its JSON is then null."""
    output_file: int | None = None
    error: str | None = None
    """Why its latest attempt came to nothing."""
    is_error_final: bool = False
    delivered_at: float = 0.0
    stored_holder: int = NOWHERE
    claimant: int = NOWHERE
    """The seat that may be running it though it waits here, since the coordinator lost track."""
    is_suspect: bool = False
    """Whether a node died while it had this job."""
    has_crossed: bool = False
    """Whether it is known to be at the node to which it is about to be sent."""
    luck: float = 1.0
    """Decides whether an attempt meets one of its node's `faults`."""

    def outcome(self, round: int, node: str | None) -> Verdict:
        """What its producer is told, once it has ended."""
        ending, seat = self.ending, None if self.node == NOWHERE else self.node
        if ending is ON_TIME or ending is LATE:
            status, error = JobStatus.DONE, None
        elif ending is CANCELLED:
            status, error = JobStatus.CANCELLED, None
        elif ending is FAILED and self.is_error_final:
            status, error = JobStatus.FAILED, self.error
        else:
            status, error = JobStatus.MISSED, self._why_missed()
        return Verdict(
            self.id,
            self.input_bytes,
            status,
            seat,
            round,
            error,
            self.output,
            ending is LATE,
            node,
            self.input_file,
            self.output_file,
        )

    def _why_missed(self) -> str:
        if self.ending is EXPIRED:
            cause = f"its deadline of {self.deadline:g} s passed"
        elif self.ending in _CAUSES:
            cause = _CAUSES[self.ending]
        else:
            cause = f"it was tried {'once' if self.attempts == 1 else f'{self.attempts} times'}"
        return f"{cause}; at its last attempt {self.error}" if self.error else cause
