"""What a strategy is written against. `ask` returns a request, and `tell` learns its outcome."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from fognode.settings import Settings as Settings
from shared.jobs.costs import JobCosts
from shared.model.feedback import Feedback as Feedback
from shared.model.feedback import OwnJobs as OwnJobs
from shared.numerics.arrays import Floats, Ints
from shared.parsing.validation import StrictModel
from shared.protocol.roles import Sees as Sees
from shared.public import public


@public
@dataclass(frozen=True, eq=False)
class Seat:
    """What a node knows before it plays. For a batched strategy, it covers many seats."""

    tasks: int
    seed: Ints | int
    last_round: int
    first_round: int = 1
    capacity: Floats | float | None = None
    """The most that a request may sum to. In a batch, an array with a last axis of one."""
    deadline: float | None = None
    """In a jobs game, the seconds that a round's jobs have, counted from its close."""
    seconds: Floats | None = None
    """For a central strategy with jobs: its seats' true `seconds` in its first round."""
    slots: Floats | float = 1
    """How many jobs it runs at once. In a stream's batch, an array with a last axis of one."""
    round_interval: float | None = None
    """In a stream, the seconds for which a round's shares are in force."""
    costs: JobCosts | None = None
    """In a stream, what it pays for a `second` of latency, for a `joule`, and as a `penalty`."""

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape of a request."""
        return (*np.shape(self.seed), self.tasks)

    @property
    def horizon(self) -> int:
        """How many rounds the seat plays."""
        return self.last_round - self.first_round + 1

    def age(self, round: int) -> int:
        """Return how many rounds the seat has been in the game: 1 in its first round."""
        return round - self.first_round + 1


@public
class Strategy(ABC):
    """A way to play. Set up state in `start`, and draw random numbers from `self.rng`."""

    Settings: ClassVar[type[StrictModel]] = Settings
    sees: ClassVar[Sees] = Sees.ALLOCATION
    batched: ClassVar[bool] = False
    """Whether one instance can play many seats, on arrays of shape `seat.shape`."""
    _needs_a_task_per_seat: ClassVar[bool] = False
    _needs_seconds: ClassVar[bool] = False

    def __init__(self, seat: Seat, settings: StrictModel | None = None) -> None:
        self.seat = seat
        self.settings: Any = self.Settings() if settings is None else settings
        self.notes: dict[int, Any] = {}
        """What `ask` keeps for `tell` to use, keyed by round. Old entries are dropped for you."""
        self.start()

    @cached_property
    def rng(self) -> np.random.Generator:
        """A generator seeded for this seat, so that runs repeat and a restarted node can replay."""
        return np.random.default_rng(self.seat.seed)

    def start(self) -> None:  # noqa: B027
        """Set up the state, once, before the first round."""

    @abstractmethod
    def ask(self, round: int) -> ArrayLike:
        """The request for this round: for each task, a number from 0 to 1."""

    @abstractmethod
    def tell(self, feedback: Feedback) -> None:
        """Learn from feedback. Lost feedback is never told, and late feedback is told late."""
