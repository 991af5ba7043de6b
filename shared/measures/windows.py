"""A game's course in windows of one width, for charts.

The points of a trace cover ever more rounds, so a line through their means grows calm even where
play stays random. Here every mean covers as many rounds, and the range of requests is beside it.
"""

from dataclasses import dataclass
from typing import Generic, Protocol, Self, TypeVar

import numpy as np

from shared.measures.snapshot import storable
from shared.numerics.arrays import Floats, Ints, Mask

_MOST_WINDOWS = 200


class _Addable(Protocol):
    def __add__(self, later: Self, /) -> Self: ...


Totals = TypeVar("Totals", bound=_Addable)


@storable
class Windows(Generic[Totals]):
    """Totals over `width` rounds each. When there are too many, they are joined in pairs."""

    def __init__(self) -> None:
        self.width = 1
        self._rounds = 0
        self._totals: list[Totals] = []

    @property
    def room(self) -> int:
        """The most rounds that the next `add` may bring."""
        return self.width - self._rounds % self.width

    def add(self, totals: Totals, rounds: int) -> None:
        if self.room < self.width:
            totals = self._totals.pop() + totals
        self._totals.append(totals)
        self._rounds += rounds
        if self._rounds == _MOST_WINDOWS * self.width:
            pairs = zip(self._totals[::2], self._totals[1::2], strict=True)
            self._totals = [earlier + later for earlier, later in pairs]
            self.width *= 2

    def read(self) -> tuple[Ints, list[Totals]]:
        """Each window's last round, and its totals. The last takes in the rounds left over."""
        totals = list(self._totals)
        if self.room < self.width:
            totals[-2:] = [totals[-2] + totals[-1]]
        ends = np.arange(1, len(totals) + 1) * self.width
        ends[-1:] = self._rounds
        return ends, totals


@storable
@dataclass(frozen=True, eq=False)
class Play:
    """What the seats of a formula game did in some rounds."""

    played: Ints
    utility: Floats
    # Nodes x tasks; or nodes x 0, in a game too large to keep them for.
    request: Floats
    lowest: Floats
    highest: Floats
    equilibrium: Floats
    """As in force in the last of these rounds that the node played."""

    @classmethod
    def of(cls, playing: Mask, request: Floats, utility: Floats, target: Floats | None) -> Self:
        """From rounds of all seats, which the same ones played."""
        away = np.where(playing, 0, np.nan)[:, None]
        target = np.full(request.shape[1:], np.nan) if target is None else target
        marks = ((each + away).astype("f4") for each in (request.min(0), request.max(0), target))
        return cls(len(request) * playing, utility.sum(0), request.sum(0), *marks)

    def __add__(self, later: "Play") -> "Play":
        return Play(
            self.played + later.played,
            self.utility + later.utility,
            self.request + later.request,
            np.fmin(self.lowest, later.lowest),
            np.fmax(self.highest, later.highest),
            np.where(later.played[:, None] > 0, later.equilibrium, self.equilibrium),
        )


@dataclass(frozen=True, eq=False)
class Course:
    """Some seats' play, window by window. NaN marks a seat that did not play.

    `utility` is windows x seats, and the requests are windows x seats x tasks.
    """

    round: Ints
    utility: Floats
    request: Floats | None = None
    lowest_request: Floats | None = None
    highest_request: Floats | None = None
    equilibrium_request: Floats | None = None

    @classmethod
    def of(cls, windows: Windows[Play], seats: list[int], tasks: list[int] | None) -> Self:
        """Without tasks, it has no requests."""
        ends, plays = windows.read()

        def per_seat(rows: list[Floats] | list[Ints]) -> Floats:
            return np.array([row[seats] for row in rows], float).reshape(len(plays), len(seats))

        played = per_seat([play.played for play in plays])
        played[played == 0] = np.nan
        utility = per_seat([play.utility for play in plays]) / played
        if tasks is None:
            return cls(ends, utility)
        cells, shape = np.ix_(seats, tasks), (len(seats), len(tasks))

        def per_cell(name: str) -> Floats:
            chosen = [getattr(play, name)[cells] for play in plays]
            return np.array(chosen, float).reshape(len(plays), *shape)

        request = per_cell("request") / played[..., None]
        return cls(ends, utility, request, *map(per_cell, ("lowest", "highest", "equilibrium")))
