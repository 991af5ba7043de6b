"""The best single request over all rounds, from a summary that does not grow with the rounds.

A node's utility depends on the others only through B = O + d, and smoothly on ln B. So the rounds
are sorted into narrow bins of ln B, and each bin stands as two points with its mean and variance.

What that drops is the skew within a bin. Against a numerical optimiser on the stored history, the
tests hold a node's regret to 1e-6 a round in ordinary play, with changes and capacities too, and to
1e-5 a round where requests range over up to thirty orders of magnitude.
"""

from dataclasses import dataclass

import numpy as np

from shared.measures.snapshot import State, storable
from shared.model.parameters import Parameters
from shared.model.rewards import RewardFunction
from shared.numerics.arrays import Floats, Ints, Mask, add_in_order
from shared.numerics.roots import newton_root, ration

# Bins are finest around B = 1, and widen towards totals that no request can tell apart.
_BIN_SCALE, _BIN_OF_ONE, _BINS = 32, 200, 288
_LOG_SMALLEST_REQUEST = -70.0


@storable
@dataclass(frozen=True, eq=False)
class _Points:
    """Weighted stand-ins for rounds; `cell` numbers each one's seed, node and task."""

    cell: Ints
    weight: Floats
    rivals: Floats
    rho: Floats

    def of(self, cells: Ints, among: int) -> "_Points":
        """The points of some cells, which are numbered anew."""
        if len(cells) == among:
            return self
        number = np.full(among, -1)
        number[cells] = np.arange(len(cells))
        kept = np.flatnonzero(number[self.cell] >= 0)
        cell = number[self.cell[kept]]
        return _Points(cell, self.weight[kept], self.rivals[kept], self.rho[kept])

    def summed(self, values: Floats, cells: int) -> Floats:
        return np.bincount(self.cell, self.weight * values, cells).astype(float)


class Hindsight:
    """Follows the rivals of seeds x nodes x tasks."""

    def __init__(self, shape: tuple[int, int, int], game: Parameters) -> None:
        self._shape = shape
        self._cells = np.arange(np.prod(shape)).reshape(shape)
        self._game = game
        self._moments = np.zeros((3, _BINS * self._cells.size))
        self._earlier: list[_Points] = []
        # Under the parameters in force, and under all those before them. Prices are in the last.
        self._rounds, self._others = np.zeros((shape[1], 1)), np.zeros(shape)
        self._settled = np.zeros((3, *shape))

    def add(
        self, game: Parameters, nodes: Ints | slice, others: Floats, price: Floats | None
    ) -> None:
        """Take in rounds x seeds x nodes x tasks: the others' totals of `nodes`, and all prices."""
        if game is not self._game:
            self._change_to(game)
        self._rounds[nodes] += len(others)
        if price is not None:
            costs = self._settled[1]
            costs[:, nodes] = add_in_order(costs[:, nodes], price[:, :, nodes])
        self._others[:, nodes] = add_in_order(self._others[:, nodes], others)
        log_rivals = np.log(game.rivals(others))
        position = np.arcsinh(np.multiply(log_rivals, 0.5, dtype=np.float32))
        position *= _BIN_SCALE
        position += _BIN_OF_ONE
        slots = position.astype(np.intp)
        slots *= self._cells.size
        slots += self._cells[:, nodes]
        slots = slots.ravel()
        values = log_rivals.ravel()
        np.add.at(self._moments[0], slots, 1.0)
        np.add.at(self._moments[1], slots, values)
        np.add.at(self._moments[2], slots, values * values)

    def best_utility(self) -> Floats:
        """For seeds x nodes, the utility that the best fixed request would have summed to."""
        parts = [*self._earlier, self._points(self._filled_slots())]
        cell, weight, rivals, rho = (
            np.concatenate([getattr(part, name) for part in parts])
            for name in ("cell", "weight", "rivals", "rho")
        )
        seeds, nodes, tasks = self._shape
        rounds, cost, unearned = self._linear_terms().reshape(3, -1, tasks)
        rounds = np.maximum(rounds, 1)
        points = _Points(cell, weight / rounds.ravel()[cell], rivals, rho)
        reward, cells = self._game.reward_function, self._cells.reshape(-1, tasks)

        def demand(rows: Ints, price: Floats) -> tuple[Floats, Floats]:
            priced = cost[rows] / rounds[rows] + price
            own = points.of(cells[rows].ravel(), cells.size)
            request, slope = _best_fixed(own, reward, priced.ravel())
            return request.reshape(priced.shape), slope.reshape(priced.shape)

        limit = np.inf if self._game.capacity is None else self._game.capacity[:, 0]
        capacity = np.broadcast_to(np.minimum(limit, tasks), (seeds, nodes)).ravel()
        request = ration(demand, cost / rounds, capacity, reward.rise(rho).max(initial=1)).request
        own = request.ravel()[cell]
        earned = points.summed(reward.value(own / (rivals + own), rho), cells.size)
        utility: Floats = rounds * earned.reshape(cells.shape) - cost * request + unearned
        best: Floats = utility.sum(-1).reshape(seeds, nodes)
        return best

    def state(self) -> State:
        slots = self._filled_slots()
        sums = self._moments[:, slots], self._rounds, self._others, self._settled
        return {"slots": slots, "sums": sums, "earlier": self._earlier}

    def restore(self, state: State, game: Parameters) -> None:
        """`game` has the parameters of the last round taken in."""
        self._moments[:, state["slots"]], *sums = state["sums"]
        self._rounds, self._others, self._settled = map(np.copy, sums)
        self._earlier, self._game = state["earlier"], game

    def _linear_terms(self) -> Floats:
        """Per cell, the sums of 1, of the net cost and of what the others' requests earned it."""
        game, terms = self._game, self._settled.copy()
        terms[0] += self._rounds
        terms[1] += self._rounds * game.cost
        terms[2] += self._others * game.epsilon
        return terms

    def _change_to(self, game: Parameters) -> None:
        self._settled = self._linear_terms()
        self._rounds[:], self._others[:] = 0, 0
        changed: Mask = np.broadcast_to(game.rho != self._game.rho, self._shape).ravel()
        if changed.any():
            slots = self._filled_slots()
            slots = slots[changed[slots % changed.size]]
            self._earlier.append(self._points(slots))
            self._moments[:, slots] = 0
        self._game = game

    def _filled_slots(self) -> Ints:
        return np.flatnonzero(self._moments[0])

    def _points(self, slots: Ints) -> _Points:
        count, first, second = self._moments[:, slots]
        mean = first / count
        spread = np.sqrt(np.maximum(second / count - mean**2, 0))
        cell = np.tile(slots % self._cells.size, 2)
        rho = np.broadcast_to(self._game.tame_rho, self._shape).ravel()[cell]
        rivals = np.exp(np.concatenate([mean - spread, mean + spread]))
        return _Points(cell, np.tile(count / 2, 2), rivals, rho)


def _best_fixed(points: _Points, reward: RewardFunction, cost: Floats) -> tuple[Floats, Floats]:
    """For each cell, the request whose mean marginal reward is `cost`, and its slope in that."""
    safe_cost, elasticity = np.maximum(cost, 1e-100), np.zeros(len(cost))

    def surplus(cells: Ints, log_request: Floats) -> tuple[Floats, Floats]:
        some = points.of(cells, len(cost))
        own = np.exp(log_request)[some.cell]
        share = own / (whole := some.rivals + own)
        rest = some.rivals / whole
        marginal = rest / whole * reward.slope(share, some.rho)
        falling = marginal * share * (2 + rest * reward.bend(share, some.rho))
        mean = np.maximum(some.summed(marginal, len(cells)), 1e-300)
        elasticity[cells] = slope = -some.summed(falling, len(cells)) / mean
        return np.log(mean) - np.log(safe_cost[cells]), slope

    every, top = np.arange(len(cost)), np.zeros(len(cost))
    bottom = top + _LOG_SMALLEST_REQUEST
    start = np.where(surplus(every, bottom)[0] > 0, top, bottom)
    log_request = np.where(cost > 0, newton_root(surplus, bottom, top, start, unit=1)[1], top)
    request = np.exp(log_request)
    inside = (bottom < log_request) & (log_request < top)
    return request, inside * request / np.minimum(elasticity * safe_cost, -1e-100)
