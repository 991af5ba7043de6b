"""Totals over rounds, rounded alike however the rounds were batched."""

from dataclasses import dataclass, fields
from typing import Self

import numpy as np

from shared.history import History
from shared.kinds.formula.yardsticks import Yardstick
from shared.measures.snapshot import storable
from shared.model.mechanisms.rule import Rule
from shared.model.parameters import Parameters, total_for_each
from shared.numerics.arrays import Floats, Ints, Mask, add_in_order


@storable
@dataclass(frozen=True, eq=False)
class Sums:
    """Totals over some rounds. Arrays begin with seeds x nodes, but for `played`."""

    rounds: int
    equilibrium_welfare: float
    optimal_welfare: float
    played: Ints
    regret: Floats
    utility: Floats
    """Net of the payments."""
    payment: Floats
    request: Floats
    allocation: Floats

    @classmethod
    def zero(cls, shape: tuple[int, int, int]) -> Self:
        per_node, per_cell = np.zeros(shape[:2]), np.zeros(shape)
        played = np.zeros(shape[1], np.int64)
        return cls(0, 0.0, 0.0, played, per_node, per_node, per_node, per_cell, per_cell)

    def __add__(self, other: "Sums") -> "Sums":
        if not self.rounds or not other.rounds:
            return self if self.rounds else other
        names = (field.name for field in fields(self))
        return Sums(*(getattr(self, name) + getattr(other, name) for name in names))

    @property
    def welfare(self) -> Floats:
        """For each seed. A payment is a transfer, and so no loss."""
        welfare: Floats = self.utility.sum(-1) + self.payment.sum(-1)
        return welfare

    def mean_request(self) -> Floats:
        return self.request / np.maximum(self.played, 1)[:, None]


class Stretch:
    """Consecutive rounds with the same seats and parameters, added up one round after another."""

    def __init__(
        self, shape: tuple[int, int, int], game: Parameters, playing: Mask, yardstick: Yardstick
    ) -> None:
        self._shape, self._playing, self._yardstick = shape, playing, yardstick
        self.nodes: Ints | slice = slice(None) if playing.all() else np.flatnonzero(playing)
        self._game, self._games = game, game.of(self.nodes).for_each_of(shape[0])
        self.rounds = 0
        # Regret, utility, request, allocation and payment.
        self.totals = [np.zeros((shape[0], int(playing.sum()), shape[2]))] * 5

    def add(self, rounds: History, rule: Rule) -> tuple[Floats, Floats]:
        """Take in rounds x seeds. Gives the others' totals and the utility of those that play."""
        request, allocation, *payment = (
            np.ascontiguousarray(array[:, :, self.nodes])
            for array in (rounds.request, rounds.allocation, rounds.payment)
            if array is not None
        )
        total = total_for_each(request)
        others = total - request
        utility = self._games.utility(request, total, allocation)
        if payment:
            utility -= payment[0]
        regret = rule.best_utility(self._game, self.nodes, rounds, others) - utility
        rows = (regret, utility, request, allocation, *payment)
        self.totals = [*map(add_in_order, self.totals, rows), *self.totals[len(rows) :]]
        self.rounds += len(request)
        return others, utility

    def sums(self) -> Sums:
        totals = [np.zeros(self._shape) for _ in self.totals]
        for of_all, of_playing in zip(totals, self.totals, strict=True):
            of_all[:, self.nodes] = of_playing
        regret, utility, request, allocation, payment = totals
        return Sums(
            self.rounds,
            self.rounds * self._yardstick.welfare,
            self.rounds * self._yardstick.optimal_welfare,
            self.rounds * self._playing.astype(np.int64),
            np.maximum(regret.sum(-1), 0),
            utility.sum(-1),
            payment.sum(-1),
            request,
            allocation,
        )
