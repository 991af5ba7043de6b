"""The best single request over all rounds, from a summary that does not grow with the rounds.

A node's utility depends on the others only through B = O + d, and smoothly on ln B. So the rounds
are sorted into narrow bins of ln B, and each bin stands as two points with its mean and variance.
"""

from dataclasses import dataclass

import numpy as np

from shared.arrays import Floats, Ints, falling_root
from shared.game import NO_RIVALS, Parameters, over_capacity
from shared.rewards import REWARDS

_BIN_EDGE_SCALE = 16.0
_BINS = 192


@dataclass(frozen=True, eq=False)
class _Points:
    """Weighted stand-ins for rounds; `cell` numbers each one's seed, node and task."""

    cell: Ints
    weight: Floats
    rivals: Floats
    rho: Floats


class Hindsight:
    """Follows the rivals of seeds x nodes x tasks."""

    def __init__(self, shape: tuple[int, int, int], game: Parameters) -> None:
        self._shape = shape
        self._cells = np.arange(np.prod(shape)).reshape(shape)
        self._game = game
        self._moments = np.zeros((3, self._cells.size * _BINS))
        self._earlier: list[_Points] = []
        self._cost = np.zeros(shape)
        self._unearned = np.zeros(shape)

    def add(self, game: Parameters, nodes: Ints | slice, others: Floats) -> None:
        """Take in rounds x seeds x nodes x tasks of the others' totals."""
        if game.rho is not self._game.rho and not np.array_equal(game.rho, self._game.rho):
            self._earlier.append(self._points())
            self._moments[:] = 0
        self._game = game
        self._cost[:, nodes] += len(others) * game.cost[nodes]
        self._unearned[:, nodes] += game.epsilon[nodes] * others.sum(0)
        log_rivals = np.log(np.maximum(others + game.barrier, NO_RIVALS))
        # Bins are finest around B = 1, and widen towards totals that no request can tell apart.
        position = np.arcsinh(log_rivals / 2) * _BIN_EDGE_SCALE + (_BINS - 64)
        slots = (position.astype(np.int64) + self._cells[:, nodes] * _BINS).ravel()
        values = log_rivals.ravel()
        np.add.at(self._moments[0], slots, 1.0)
        np.add.at(self._moments[1], slots, values)
        np.add.at(self._moments[2], slots, values * values)

    def best_utility(self) -> Floats:
        """For seeds x nodes, the utility that the best fixed request would have summed to."""
        parts = [*self._earlier, self._points()]
        cell, weight, rivals, rho = (
            np.concatenate([getattr(part, name) for part in parts])
            for name in ("cell", "weight", "rivals", "rho")
        )
        reward, capacity = REWARDS[self._game.reward], self._game.capacity

        def per_cell(values: Floats) -> Floats:
            sums = np.bincount(cell, weight * values, self._cells.size)
            return sums.astype(float).reshape(self._shape)

        def best_at(cost: Floats) -> Floats:
            def gradient(root: Floats) -> Floats:
                own = (root**4).ravel()[cell]  # the fourth root resolves tiny requests
                whole = rivals + own
                return per_cell(rivals / whole / whole * reward.slope(own / whole, rho)) - cost

            return falling_root(gradient, np.zeros(self._shape), np.ones(self._shape), 24) ** 4

        def value_at(cost: Floats) -> Floats:
            request = best_at(cost)
            own = request.ravel()[cell]
            earned = per_cell(reward.value(own / (rivals + own), rho))
            value: Floats = (earned - cost * request + self._unearned).sum(-1)
            return value

        if capacity is None:
            return value_at(self._cost)

        def excess(log_price: Floats) -> Floats:
            request = best_at(self._cost + rounds * np.exp(log_price))
            return over_capacity(request, capacity)

        # The dual value: its error is of second order in that of the price.
        rounds = per_cell(np.ones_like(weight))[..., :1]
        low, high = self._game.log_price_range(rounds.shape)
        price = rounds * np.exp(falling_root(excess, low, high + 5, 20))
        rent = price * np.minimum(capacity, self._shape[-1])
        return value_at(self._cost + price) + rent[..., 0]

    def _points(self) -> _Points:
        slots = np.flatnonzero(self._moments[0])
        count, first, second = self._moments[:, slots]
        mean = first / count
        spread = np.sqrt(np.maximum(second / count - mean**2, 0))
        cell = np.tile(slots // _BINS, 2)
        rho = np.broadcast_to(self._game.rho, self._shape).ravel()[cell]
        rivals = np.exp(np.concatenate([mean - spread, mean + spread]))
        return _Points(cell, np.tile(count / 2, 2), rivals, rho)
