"""What every kind's meter can do."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any, ClassVar

from shared.history import History
from shared.measures.snapshot import State
from shared.scenario.schema import Scenario

BLOCK = 100  # a meter is quickest when batches end at multiples of this many rounds


class Meter(ABC):
    """Takes a game's rounds in order, and gives measures and a trace at any time.

    Its memory does not grow with the rounds, and no result depends on how they were batched.
    """

    rounds: int = 0
    """How many it has taken in."""
    can_be_saved: bool = True
    """Whether `state` is all of it. That cannot hold a user's object."""
    _STORED: ClassVar[str]
    """The names of the attributes that hold what it has taken in, with spaces between them."""

    @abstractmethod
    def __init__(
        self,
        scenario: Scenario,
        seeds: Sequence[int] = (),
        hindsight: bool = True,
        charted: bool = False,
    ) -> None:
        """For a batch of `seeds`, or the scenario's own.

        `hindsight` keeps what regret in hindsight needs, and `charted` what charts need.
        """

    @abstractmethod
    def add(self, history: History) -> None:
        """Take in the next rounds. With one seed, they need no axis of seeds."""

    @abstractmethod
    def measures(self, hindsight: bool = True) -> list[Any]:
        """The measures so far, for each seed. Regret in hindsight is slow, and can be left out."""

    @abstractmethod
    def trace(self, seed: int = 0, after: int = 0) -> Any:
        """The points that end after a round, for one seed by its index.

        Between two marks the last point is provisional: it ends at the last round measured.
        """

    def seat(self, scenario: Scenario) -> None:  # noqa: B027
        """Go on with the scenario as it is now, after nodes have joined an open game."""

    def state(self) -> State:
        """All that it has taken in, from which a new meter can go on to the same last bit."""
        return {name: getattr(self, name) for name in ("rounds", *self._STORED.split())}

    def restore(self, state: State) -> None:
        vars(self).update((name, state[name]) for name in ("rounds", *self._STORED.split()))
