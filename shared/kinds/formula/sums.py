"""Totals over rounds, rounded alike however the rounds were batched."""

from dataclasses import dataclass, fields
from typing import Self

import numpy as np

from shared.measures.snapshot import storable
from shared.model.parameters import Parameters, total_for_each
from shared.numerics.arrays import Floats, Ints, Mask, add_in_order


@storable
@dataclass(frozen=True, eq=False)
class Sums:
    """Totals over some rounds. Arrays begin with seeds x nodes, but for `played`."""

    rounds: int
    equilibrium_welfare: float
    played: Ints
    regret: Floats
    utility: Floats
    request: Floats
    allocation: Floats

    @classmethod
    def zero(cls, shape: tuple[int, int, int]) -> Self:
        per_node, per_cell = np.zeros(shape[:2]), np.zeros(shape)
        return cls(0, 0.0, np.zeros(shape[1], np.int64), per_node, per_node, per_cell, per_cell)

    def __add__(self, other: "Sums") -> "Sums":
        if not self.rounds or not other.rounds:
            return self if self.rounds else other
        names = (field.name for field in fields(self))
        return Sums(*(getattr(self, name) + getattr(other, name) for name in names))

    def mean_request(self) -> Floats:
        return self.request / np.maximum(self.played, 1)[:, None]


class Stretch:
    """Consecutive rounds with the same seats and parameters, added up one round after another."""

    def __init__(
        self, shape: tuple[int, int, int], game: Parameters, playing: Mask, welfare: float
    ) -> None:
        self._shape, self._playing, self._welfare = shape, playing, welfare
        self.nodes: Ints | slice = slice(None) if playing.all() else np.flatnonzero(playing)
        self._game = game.of(self.nodes)
        self._games = self._game.for_each_of(shape[0])
        self.rounds = 0
        # Regret, utility, request and allocation.
        self.totals = [np.zeros((shape[0], int(playing.sum()), shape[2]))] * 4

    def add(self, request: Floats, allocation: Floats) -> tuple[Floats, Floats]:
        """Take in rounds of all seats. Gives the others' totals and utility of those that play."""
        request, allocation = (
            np.ascontiguousarray(array.reshape(-1, *self._shape)[:, :, self.nodes])
            for array in (request, allocation)
        )
        total = total_for_each(request)
        others = total - request
        utility = self._games.utility(request, total, allocation)
        rows = (self._game.best_utility(others) - utility, utility, request, allocation)
        self.totals = list(map(add_in_order, self.totals, rows))
        self.rounds += len(request)
        return others, utility

    def sums(self) -> Sums:
        totals = [np.zeros(self._shape) for _ in self.totals]
        for of_all, of_playing in zip(totals, self.totals, strict=True):
            of_all[:, self.nodes] = of_playing
        regret, utility, request, allocation = totals
        return Sums(
            self.rounds,
            self.rounds * self._welfare,
            self.rounds * self._playing.astype(np.int64),
            np.maximum(regret.sum(-1), 0),
            utility.sum(-1),
            request,
            allocation,
        )
