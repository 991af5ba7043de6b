"""How a kind shows a game to people, beyond its table of measures. It draws nothing itself."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from typing import Any, Generic, NamedTuple, TypeVar

from shared.errors import InputError, suggestion
from shared.measures.meter import Meter
from shared.measures.page import MOST_SEATS, RunPage
from shared.measures.thinning import Points
from shared.scenario.schema import Scenario

MOST_ROWS = 20  # of nodes, in a terminal
OwnMeter = TypeVar("OwnMeter", bound=Meter)


class Grid(NamedTuple):
    """A number for each node and task, for a terminal."""

    title: str
    rows: list[tuple[str, str, Sequence[float]]]
    """Each has a node's name, what its numbers are, and the numbers."""
    nodes: int
    """How many there are to show, of which the rows have the first."""
    digits: int


def first_nodes(present: Sequence[object]) -> list[int]:
    return [k for k, is_present in enumerate(present) if is_present][:MOST_ROWS]


class Choice:
    """The seats and the task that someone who watches a live game has chosen to follow."""

    def __init__(self, scenario: Scenario, seats: Sequence[str], task: str | None) -> None:
        nodes = scenario.nodes
        # A user's own client is the one that they came to watch.
        by_interest = sorted(range(len(nodes)), key=lambda k: not nodes[k].external)
        chosen = {_index("seat", seat, scenario.names) for seat in seats}
        self.seats = sorted(chosen or by_interest[:MOST_SEATS])
        self.task = 0 if task is None else _index("task", task, scenario.tasks)
        self.seat_names = [nodes[k].name for k in self.seats]
        self.task_name = scenario.tasks[self.task]

    def lines(self, points: Points, names: Iterable[str]) -> dict[str, Any]:
        """Some arrays of a trace as lists, with only the chosen seats and task."""
        chosen = slice(None), self.seats, self.task
        arrays = ((name, getattr(points, name)) for name in names)
        return {name: x if x is None else x[chosen[: x.ndim]].tolist() for name, x in arrays}


class Presenter(ABC, Generic[OwnMeter]):
    """The meters that it is given are `charted`."""

    @abstractmethod
    def grid(self, measures: Any) -> Grid: ...

    @abstractmethod
    def setting(self, scenario: Scenario) -> str:
        """The one condition that a report names beside the seed."""

    @abstractmethod
    def report(self, page: RunPage, scenario: Scenario, meter: OwnMeter, measures: Any) -> None:
        """Write the sections between the headlines and the table of seats."""

    @abstractmethod
    def charts(self, meter: OwnMeter, choice: Choice) -> dict[str, Any]:
        """The `progress` and `course` of a `Charts` message."""

    @abstractmethod
    def trace_event(
        self, meter: OwnMeter, measures: Any, choice: Choice, settled: list[int]
    ) -> dict[str, Any]:
        """The points after those that end in the `settled` rounds. It has their `round`."""


def _index(kind: str, name: str, names: list[str]) -> int:
    if name not in names:
        raise InputError(f"this game has no {kind} {name[:80]!r}; {suggestion(name, names)}")
    return names.index(name)
