"""A job of a stream, and the ways in which it can end."""

from dataclasses import dataclass
from typing import NamedTuple

NOWHERE = -1
MESSAGE_BYTES = 200  # of a generated job, and of its result
STATUSES = ("on_time", "late", "dropped", "failed")


class Ending(NamedTuple):
    """A row of the table below. `code` is its place there."""

    code: int
    status: str
    reason: str = ""


ENDINGS = (
    ON_TIME := Ending(0, "on_time"),
    LATE := Ending(1, "late"),
    EXPIRED := Ending(2, "dropped", "deadline"),
    REFUSED := Ending(3, "dropped", "dispatcher"),
    TIMED_OUT := Ending(4, "dropped", "timeout"),
    LOST := Ending(5, "dropped", "crash"),
    ABANDONED := Ending(6, "dropped", "game ended"),
    FAILED := Ending(7, "failed", "error"),
    CANCELLED := Ending(8, "cancelled"),  # only a submitted job; it counts in no measure
    LINK_FULL := Ending(9, "dropped", "link full"),
    BUFFER_FULL := Ending(10, "dropped", "buffer full"),
    LINK_CUT := Ending(11, "dropped", "link cut"),
)


@dataclass(slots=True, eq=False)
class Job:
    """Times are seconds from the game's start. Millions are made, so it holds only numbers."""

    id: int
    task: int
    arrived: float
    deadline: float
    """Seconds from its arrival, and infinite if it has none."""
    size: float
    """A factor on its time, which is known when it arrives."""
    factor: float
    """The true factor on its time, with luck. Only a modelled node may read it."""
    origin: int
    """The index of a site, or of a node if there is no network."""
    bytes: float = 0.0
    work: float = 0.0
    result_bytes: float = 0.0
    bandwidth: float = 0.0
    """What it reserves on a link. With 0 it shares them."""
    relative_work: float = 1.0
    """Its work over that of its task's usual job: a factor on the time of a node with a speed."""
    node: int = NOWHERE
    """That of its latest attempt."""
    avoid: int = NOWHERE
    """The node that wasted its last attempt."""
    attempts: int = 0
    expected: float = 0.0
    """The seconds that a forecast counts on for this attempt."""
    # Whoever runs an attempt sets these three, by the time that it ends.
    started: float | None = None
    seconds: float = 0.0
    under_way: float = 0.0
    link_joules: float = 0.0
    ended: float = 0.0
    ending: Ending | None = None

    @property
    def result_bandwidth(self) -> float:
        """What its result reserves. One without bytes reserves nothing."""
        return self.bandwidth if self.result_bytes else 0.0
