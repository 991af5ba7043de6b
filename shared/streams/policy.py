"""What the broker needs of a dispatcher, whether it is built in or a user's."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable
from typing import TypeAlias

from shared.streams.fleet import Fleet
from shared.streams.forecast import BaseForecast
from shared.streams.job import Job

DROP = -2


class Policy(ABC):
    """Chooses a node for each job of one game."""

    forecast: BaseForecast | None = None
    """If it has one, the broker keeps it up to date."""
    fault: str | None = None
    """Why a user's dispatcher has stopped choosing, in a live stream."""

    def __init__(self, fleet: Fleet, seed: int) -> None:
        self.fleet, self.seed = fleet, seed
        self.start()

    def start(self) -> None:  # noqa: B027
        """Set up the state."""

    @abstractmethod
    def choose(self, job: Job, able: list[int], now: float) -> int | None:
        """One of `able`, which is never empty, or None to have the job wait, or `DROP`."""

    def urgency(self, job: Job) -> tuple[float, ...]:
        """Of the oldest waiting jobs of the tasks, that with the least is offered first."""
        return (job.id,)

    def tasks_for(self, node: int, waiting: Iterable[int]) -> list[int]:
        """Which of the tasks with waiting jobs to offer again, now that a job has left the node."""
        return list(waiting)

    def fleet_changed(self) -> None:  # noqa: B027
        """There are new shares, or nodes have come or gone."""

    def seated(self, node: int) -> None:
        """Follows `Fleet.seat`: nothing that is known of that node holds any more."""
        if self.forecast:
            self.forecast.seated(node)

    # Real jobs can take far longer than the ones before them. Only a live stream asks these two.

    def is_overrunning(self, job: Job, seconds: float) -> bool:
        """Whether a job has run for so long that no other should wait behind it."""
        return False

    def idle_node_for(self, job: Job, behind: int, now: float) -> int | None:
        """A node that should take over a job which waits for its own, behind that many others."""
        return None


NewPolicy: TypeAlias = Callable[[Fleet, int], Policy]
