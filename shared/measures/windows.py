"""A game's course in windows of one width, for charts.

The points of a trace cover ever more rounds, so a line through their means grows calm even where
play stays random. Here every mean covers the same number of rounds.
"""

from collections.abc import Callable
from typing import Generic, Protocol, Self, TypeVar

import numpy as np

from shared.measures.snapshot import storable
from shared.numerics.arrays import Ints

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

    @property
    def begun(self) -> Totals | None:
        """The totals of the latest window, if it is not full."""
        return self._totals[-1] if self.room < self.width else None

    def add(self, totals: Totals, rounds: int) -> None:
        self.carry_on(totals if (begun := self.begun) is None else begun + totals, rounds)

    def carry_on(self, totals: Totals, rounds: int) -> None:
        """Like `add`, with totals that include `begun`."""
        if self.begun is not None:
            self._totals.pop()
        self._totals.append(totals)
        self._rounds += rounds
        if self._rounds == _MOST_WINDOWS * self.width:
            pairs = zip(self._totals[::2], self._totals[1::2], strict=True)
            self._totals = [earlier + later for earlier, later in pairs]
            self.width *= 2

    def change(self, new: Callable[[Totals], Totals]) -> None:
        self._totals = [*map(new, self._totals)]

    def read(self) -> tuple[Ints, list[Totals]]:
        """Each window's last round, and its totals. The last takes in the rounds left over."""
        totals = list(self._totals)
        if self.room < self.width:
            totals[-2:] = [totals[-2] + totals[-1]]
        ends = np.arange(1, len(totals) + 1) * self.width
        ends[-1:] = self._rounds
        return ends, totals
