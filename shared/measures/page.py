"""The page on which a kind of game writes its report."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple, Protocol, TypedDict

from shared.numerics.arrays import Floats, Ints
from shared.scenario.schema import Scenario

MOST_SEATS, MOST_TASKS = 12, 12  # in a chart


class Remainder(NamedTuple):
    """A part of each task that no seat has, for a bar chart."""

    name: str
    shares: Floats
    striped_in: str | None = None
    """A colour. The stripes keep the part from passing for a seat's."""


class Stays(NamedTuple):
    """Some jobs on their nodes. Each array has an entry for each job."""

    node: Ints
    task: Ints
    status: list[str]
    started: Floats
    stopped: Floats


class MappedSite(TypedDict):
    """A site on a map. `share` is of the jobs that ended at any node."""

    name: str
    x: float
    y: float
    share: float
    is_origin: bool
    has_nodes: bool
    note: str


class MappedLink(TypedDict):
    """Both directions between two sites. `weight` is 1 for the link that carries the most."""

    x: list[float]
    y: list[float]
    weight: float
    label: str
    note: str


class NetworkMap(TypedDict):
    """A network with how much flows where, as a report and the dashboard draw it."""

    sites: list[MappedSite]
    links: list[MappedLink]


class RunPage(Protocol):
    """The report of one game, as it is being written."""

    def heading(self, text: str) -> None: ...

    def text(self, text: str) -> None: ...

    def table(self, header: Sequence[str], rows: Sequence[Sequence[str]]) -> None: ...

    def lines(
        self,
        rounds: Ints,
        lines: Mapping[str, Floats],
        title: str | None = None,
        colours: Mapping[str, str] | None = None,
        *,
        log_rounds: bool = False,
        from_zero: bool = False,
    ) -> None:
        """A line chart. Without a `title` for their axis, the values are shares."""

    def share_bars(self, shares: Floats, rest: Sequence[Remainder]) -> None:
        """A bar for each task: the first seats' `shares`, the other seats', and the rest."""

    def distribution(self, seconds: Floats, share_within: Floats) -> None:
        """A cumulative distribution of times."""

    def timeline(self, stays: Stays) -> None:
        """A bar for each job, in a row for each slot of the first seats."""

    def network(self, drawing: NetworkMap) -> None:
        """Sites as large as their share of the jobs, and links as wide as their flow."""

    def task_panels(
        self, rounds: Ints, mean: Floats, lowest: Floats, highest: Floats, target: Floats
    ) -> None:
        """A panel of requests for each task. Arrays are points x seats x tasks."""


def per_seat(scenario: Scenario, values: Floats) -> dict[str, Floats]:
    """The lines of the first seats, from an array of points x seats."""
    return dict(zip(scenario.names[:MOST_SEATS], values.T, strict=False))


def width_note(ends: Ints, verb: str = "is the mean of") -> str:
    """Says what the points of a course stand for."""
    if (width := ends[0]) == 1:
        return "Each point is one round."
    last = ends[-1] - ends[-2]
    longer = f" ({last:,} for the last)" if last > width else ""
    return f"Each point {verb} {width:,} rounds{longer}."
