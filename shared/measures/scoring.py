"""What a comparison of strategies measures in one kind of game."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Any, ClassVar, NamedTuple

from shared.errors import InputError
from shared.history import History
from shared.numerics.arrays import Floats
from shared.scenario.schema import Scenario


class Curve(NamedTuple):
    """A share that a comparison draws against the rounds."""

    name: str
    title: str
    short_title: str
    """For the small panels of a paper's figure."""
    is_logarithmic: bool = False
    is_cumulative: bool = True
    """Whether it counts from round 1. The others are too jagged to be given a band."""
    in_even_windows: bool = False
    """Whether its points are joined into windows of one width, on a linear axis of rounds."""
    bound: str | None = None
    """The name of the line that is its ceiling."""
    skips_undefined: bool = False
    """Whether its mean is over the seeds that have a value, as those that were offered a job."""
    leads_if_mixed: bool = False
    """Whether it takes the first curve's place when only some seats are compared."""


class Scorer(ABC):
    """Follows a batch of seeds, for the compared measures that the meter alone cannot give."""

    curves: ClassVar[tuple[Curve, ...]]
    recent_rounds: ClassVar[int]
    """The length of the recent window, unless the experiment sets it."""
    is_ranked: ClassVar[bool]
    """Whether a table ranks the strategies by all measures, or follows one over the rounds."""

    def __init__(self, scenario: Scenario, seats: list[int], at: list[int], recent: int) -> None:
        """`seats` are the compared ones, and `at` the rounds that are reported."""
        self.scenario, self.seats, self.at, self.recent = scenario, seats, at, recent
        self.stops = set(at)
        """The rounds at which it needs the meter's measures."""

    def add(self, batch: History) -> None:  # noqa: B027
        """Take in the next rounds, as the meter does."""

    @abstractmethod
    def scores(self, seen: Mapping[int, list[Any]]) -> dict[str, Floats]:
        """Arrays of seeds x `at`. `seen` has each seed's measures at each stop."""

    @abstractmethod
    def lines(self, meter: Any, seeds: int) -> tuple[list[int], dict[str, Floats]]:
        """The rounds of the curves' points, and each curve as seeds x points."""

    def finished_within(self, meter: Any, seeds: int) -> Floats | None:
        """Seeds x the bins of latency: the share of all jobs that took at most so long."""
        return None

    @staticmethod
    @abstractmethod
    def setting(scenario: Scenario) -> str:
        """The one condition that a comparison's report names beside the game's size."""

    @staticmethod
    def remarks(scenario: Scenario) -> list[str]:
        """Paragraphs about a scenario for a comparison's report."""
        return []

    @staticmethod
    def at_load(scenario: Scenario, wanted: float) -> Scenario:
        """The same game with its work scaled to the load that is wanted."""
        raise InputError("load: needs a scenario with a `jobs` block, or a `stream`")
