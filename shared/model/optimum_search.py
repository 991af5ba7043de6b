"""The most welfare that any requests give without capacities, and a bound that proves it.

One more unit of request costs its node kappa and brings every node its epsilon, so its social cost
is c = kappa - sum(epsilon). With D = S + d a request is a D, and a task's welfare is

    sum R(a) - D sum c a,    where sum a = S / D, and each a is at most 1 and at most 1 / D.

At one total S that is concave, and one price divides the task. Over S it can have many peaks, so
S is searched by branch and bound. Put a price p on the sum, and a rent r >= 0 on each a <= 1 / D.
Whatever they are, welfare at that total is at most

    U = p + Q + sum of the most that R(a) - (D c + p + r) a reaches in [0, 1],
    Q = (sum r - p d) / D.

Between two totals, let p and r move in a straight line from those of one to those of the other.
Then U - Q is convex in D, and Q is a constant plus a multiple of 1 / D. So U and Q at the two ends
bound welfare all the way between them: see `_bounds_between`.

All that this asks of R is to be rising and concave. Its `bend` only speeds the search.
"""

from dataclasses import dataclass

import numpy as np

from shared.model.parameters import Parameters
from shared.model.shares import proportional_share
from shared.numerics.arrays import Floats, Ints, Mask
from shared.numerics.peaks import Probes, find_peaks

TOLERANCE = 1e-6  # how far the bound may lie above the welfare, as a share of the welfare
_NEGLIGIBLE = 1e-13  # and this share of the rewards' size, which counts where welfare is about 0

# These decide how soon the search ends, or gives up. They cannot make an answer wrong.
_PRICE_PRECISION, _SHARE_PRECISION = 1e-10, 1e-12
_NUDGE = 1e-9  # a relative step in price that gets past a tie
_STEEP = 1e15  # a slope at 0 of this many times the mean slope counts as infinite
_NARROWEST = 1e-13  # a stretch of S this narrow, relative to its place, is not cut again
_MOST_CUTS = 15  # of one stretch at once. Many cuts save calls, and few save arithmetic
_BATCH_CELLS = 2**15  # nodes x totals in memory at once
# Work is counted in shares looked at, so that an answer does not depend on the machine's speed.
_MOST_WORK = 16_000_000
_WORK_PER_CALL, _WORK_PER_TOTAL = 3000, 8
_LEAST_WORK_PER_CELL = 30

_TOO_MUCH_WORK = "certifying this game's optimum would take too much work"


class NoOptimumError(Exception):
    """The optimum could not be certified. The message says why."""


@dataclass(frozen=True, eq=False)
class Optimum:
    """The best requests found, as nodes x tasks, and how good they are."""

    request: Floats
    welfare: float
    """What these requests give."""
    bound: float
    """No requests give more."""

    @property
    def is_positive(self) -> bool:
        """Whether welfare is far enough above 0 to divide by."""
        return self.welfare > 0 and self.bound - self.welfare <= TOLERANCE * self.welfare


class Search:
    """Branch and bound over every task's total. Its runs share one allowance of work.

    Its arrays are tasks x nodes.
    """

    def __init__(self, game: Parameters) -> None:
        if game.rho.size * _LEAST_WORK_PER_CELL > _MOST_WORK:
            raise NoOptimumError(_TOO_MUCH_WORK)
        self.reward = game.reward_function
        self.barrier = game.barrier
        self.rho = np.ascontiguousarray(game.rho.T)
        self._social_cost = np.ascontiguousarray((game.kappa - game.epsilon.sum(0)).T)
        nothing, everything = np.zeros_like(self.rho), np.ones_like(self.rho)
        self.value_at_0 = self.reward.value(nothing, self.rho)
        self.slope_at_0 = self.reward.slope(nothing, self.rho)
        size = np.maximum(np.abs(self.value_at_0), np.abs(self.reward.value(everything, self.rho)))
        self.negligible = _NEGLIGIBLE * max(float(size.max()), 1e-100)
        """A difference in one task's welfare that is too small to matter."""
        self._work = 0

    def spend(self, shares: int) -> None:
        self._work += shares + _WORK_PER_CALL
        if self._work > _MOST_WORK:
            raise NoOptimumError(_TOO_MUCH_WORK)

    def certifies(self, found: Optimum) -> bool:
        allowed = TOLERANCE * abs(found.welfare) + self.negligible * len(self.rho)
        return abs(found.bound - found.welfare) <= allowed

    def run(self, surcharge: Floats | float = 0.0, tolerance: float = TOLERANCE) -> Optimum:
        """The optimum if each node's kappa were higher by its surcharge."""
        tasks, nodes = self.rho.shape
        self.cost = self._social_cost + surcharge
        self.sorted_cost = np.sort(self.cost)
        self._request, self._welfare = np.zeros_like(self.rho), self.value_at_0.sum(-1)
        # Raising a total to `least` lowers no share, and costs next to nothing. Without a barrier,
        # `least` also stands in for the limit S -> 0.
        dearest = np.maximum(self.sorted_cost[:, -1], 0)
        least = np.minimum(self.negligible / 10 / dearest, 1)
        first = np.stack([least, np.ones(tasks), np.full(tasks, nodes)], -1)
        new = _with_twins(np.repeat(np.arange(tasks), 3), first.ravel(), nodes)
        known = np.empty((5, 0))  # the three rows of `_with_twins`, then U and Q; kept in order
        while True:
            known = np.hstack([known, self._visit(new)])
            known = known[:, np.lexsort(known[2::-1])]
            task, total = known[0].astype(np.int64), known[1]
            bound = _bounds_between(total, known[3], known[4], self.barrier)
            slack = (tolerance * abs(self._welfare.sum()) / tasks + self.negligible) / 2
            promising = (task[:-1] == task[1:]) & (bound > self._welfare[task[1:]] + slack)
            (ends,) = np.nonzero(promising & (total[1:] > total[:-1] * (1 + _NARROWEST)))
            if not ends.size:
                break
            self.spend(2 * len(task))
            count = min(max(_WORK_PER_CALL // (len(ends) * nodes), 1), _MOST_CUTS)
            new = _with_twins(*_cuts(task[ends], total[ends], total[ends + 1], count), nodes)
        starts = np.searchsorted(task, np.arange(tasks))
        below = np.concatenate([[0], bound])  # for the stretch that ends at each total
        below[starts] = known[3, starts] + least * dearest
        highest = float(np.maximum.reduceat(below, starts).sum())
        return Optimum(self._request.T, float(self._welfare.sum()), highest)

    def _visit(self, places: Floats) -> Floats:
        """Divide some tasks at some totals, keep the best requests, and add rows of U and Q."""
        found, size = [], max(_BATCH_CELLS // self.rho.shape[1], 1)
        for start in range(0, places.shape[1], size):
            batch = places[:, start : start + size]
            task, total, needed = batch[0].astype(np.int64), batch[1], batch[2].astype(np.int64)
            division = _Division(self, task, total, needed)
            request = division.best_request()
            share = proportional_share(request, request.sum(-1, keepdims=True), self.barrier)
            welfare = (self.reward.value(share, self.rho[task]) - self.cost[task] * request).sum(-1)
            np.fmax.at(self._welfare, task, welfare)
            best = welfare == self._welfare[task]
            self._request[task[best]] = request[best]
            found.append(np.vstack([batch, division.bound, division.curved_part]))
        return np.hstack(found)


def _bounds_between(total: Floats, u: Floats, q: Floats, barrier: float) -> Floats:
    """The most that welfare can be between each total and the next.

    U is at most its chord plus the bulge of Q. Where Q rises that sum is concave, and lies below
    the point where its tangents at the two ends meet. Elsewhere the ends are the highest.
    """
    low, high = total[:-1] + barrier, total[1:] + barrier
    meeting = (u[:-1] * high + u[1:] * low + np.diff(q) * np.diff(total)) / (low + high)
    bound: Floats = np.maximum(np.maximum(u[:-1], u[1:]), meeting)
    return bound


def _cuts(task: Ints, low: Floats, high: Floats, count: int) -> tuple[Ints, Floats]:
    """Totals inside some stretches: whole numbers where there are any, since peaks often are."""
    low, high = low[:, None], high[:, None]
    cuts = low * (high / low) ** (np.arange(1, count + 1) / (count + 1))
    first, last = np.floor(low) + 1, np.ceil(high) - 1
    cuts = np.where(first <= last, np.clip(cuts.round(), first, last), cuts)
    return np.repeat(task, count), cuts.ravel()


def _with_twins(task: Ints, total: Floats, nodes: int) -> Floats:
    """Rows of task, total, and the fewest nodes that can request that total.

    The price can jump at a whole number, where one more node is needed. So that comes twice: as
    the end of the stretch below it, and as the start of the one above.
    """
    below, above = np.ceil(total), np.minimum(np.floor(total) + 1, nodes)
    return np.unique(np.hstack([[task, total, below], [task, total, above]]), axis=1)


class _Division:
    """The best shares of some tasks, each at one total. Arrays have a row for each total.

    Costs are counted from that of the dearest node needed, if the cheapest go first. That makes
    the price positive, and keeps its digits.
    """

    def __init__(self, search: Search, task: Ints, total: Floats, needed: Ints) -> None:
        self._search, self._total, self._whole = search, total, total + search.barrier
        self._rho, self._needed = search.rho[task], needed
        self._base_cost = search.sorted_cost[task, needed - 1]
        self._cost = self._whole[:, None] * (search.cost[task] - self._base_cost[:, None])
        self._most = self._for_each_node(np.minimum(1 / self._whole, 1))
        self._value_at_0, self._slope_at_0 = search.value_at_0[task], search.slope_at_0[task]
        self._value_at_most = search.reward.value(self._most, self._rho)
        self._slope_at_most = search.reward.slope(self._most, self._rho)
        # The shares at the nearest prices that were too low and too high.
        self._more, self._less = self._most.copy(), np.zeros_like(self._most)
        self.bound = np.full(len(task), np.inf)
        """U, at the best price so far."""
        self.curved_part = np.zeros(len(task))
        """Q, at the same price."""

    def best_request(self) -> Floats:
        rows, (low, high) = np.arange(len(self._total)), self._price_range()
        right = self._try_price(rows, high)
        left = self._try_price(rows, low)
        find_peaks(self._try_price, left, right, _PRICE_PRECISION, self._search.negligible / 10)
        # Demand jumps where a reward is straight. The nodes are indifferent in between.
        jump, room = self._more - self._less, self._total / self._whole - self._less.sum(-1)
        part = np.clip(room / np.maximum(jump.sum(-1), 1e-300), 0, 1)
        request: Floats = (self._less + part[:, None] * jump) * self._whole[:, None]
        return request.clip(0, 1)

    def _for_each_node(self, values: Floats) -> Floats:
        return np.repeat(values[:, None], self._rho.shape[1], 1)

    def _price_range(self) -> tuple[Floats, Floats]:
        """A price at which the nodes want at least all that there is, and one for at most that."""
        supply, nodes = self._total / self._whole, self._rho.shape[1]
        self._search.spend(2 * self._rho.size)

        def offers(share: Floats) -> Floats:
            slope = self._search.reward.slope(self._for_each_node(share), self._rho)
            offer: Floats = slope - self._cost
            return offer

        def last_needed(offers: Floats) -> Floats:
            offer: Floats = np.sort(offers)[np.arange(len(supply)), nodes - self._needed]
            return offer

        low = last_needed(offers(supply / self._needed))
        high = np.minimum(
            last_needed(self._slope_at_0 - self._cost), offers(supply / nodes).max(-1)
        )
        margin = self._search.negligible / TOLERANCE  # a smaller change may not move a share
        return np.maximum(low * (1 - _NUDGE) - margin, 0), high * (1 + _NUDGE) + margin

    def _try_price(self, rows: Ints, price: Floats) -> Probes:
        """Probe -U, which is concave in the price, and note what the nodes want there."""
        total, whole, base_cost = self._total[rows], self._whole[rows], self._base_cost[rows]
        charge = self._cost[rows] + price[:, None]
        rent = self._slope_at_most[rows] - charge
        share, surplus, doubt, response = self._demand(rows, charge, rent >= 0)
        excess = share.sum(-1) - total / whole
        value = surplus.sum(-1) + price * (total / whole) - base_cost * total
        short = excess > 0
        self._more[rows[short]], self._less[rows[~short]] = share[short], share[~short]

        barrier = self._search.barrier
        rents = np.maximum(rent, 0).sum(-1) * ((whole > 1) | (self._needed[rows] > 1))
        curved_part = (rents - price * barrier) / whole + base_cost * barrier
        better = value + doubt < self.bound[rows]
        self.bound[rows[better]] = (value + doubt)[better]
        self.curved_part[rows[better]] = curved_part[better]
        return np.array([price, -value, excess, price * np.exp(excess / (price * response))])

    def _demand(
        self, rows: Ints, charge: Floats, full: Mask
    ) -> tuple[Floats, Floats, Floats, Floats]:
        """Each node's best share at a charge per unit, and its surplus R(a) - charge a.

        Then two sums over the nodes: how much more surplus there might be, and how fast their
        shares fall as the charge rises.
        """
        search, reward = self._search, self._search.reward
        search.spend(charge.size + _WORK_PER_TOTAL * len(rows))
        share = self._most[rows] * full
        surplus = np.where(full, self._value_at_most[rows] - charge * share, self._value_at_0[rows])
        row, node = inside = np.nonzero(~full & (self._slope_at_0[rows] > charge))
        if not row.size:
            return share, surplus, np.zeros(len(rows)), np.zeros(len(rows))
        cell, charge = (rows[row], node), charge[inside]
        rho, most = self._rho[cell], self._most[cell]
        first, last = self._slope_at_0[cell], self._slope_at_most[cell]
        bend = np.log(first / last) / most  # on average, until a probe says more
        # Guesses take ln R' for a line in a; or in ln a, for a root, whose slope has no bound.
        like_root = first * most > _STEEP * (self._value_at_most[cell] - self._value_at_0[cell])

        def probe(cells: Ints, share: Floats) -> Probes:
            search.spend(2 * len(cells))
            own, paid = rho[cells], charge[cells]
            slope = reward.slope(share, own)
            bend[cells] = reward.bend(share, own)
            step = np.log(slope / paid) / bend[cells]
            guess = np.where(like_root[cells], share * np.exp(step / share), share + step)
            return np.array([share, reward.value(share, own) - paid * share, slope - paid, guess])

        guess = np.where(like_root, most * (last / charge) ** 2, np.log(first / charge) / bend)
        left = np.array([np.zeros_like(most), self._value_at_0[cell], first - charge, guess])
        right = np.array([most, self._value_at_most[cell] - charge * most, last - charge, guess])
        negligible = search.negligible / 10 / share.shape[1]
        peaks = find_peaks(probe, left, right, _SHARE_PRECISION, negligible)
        share[inside], surplus[inside] = peaks.point, peaks.value
        doubt = np.bincount(row, peaks.bound - peaks.value, len(rows))
        response = np.bincount(row, np.where(bend > 0, 1 / (bend * charge), 0), len(rows))
        return share, surplus, doubt.astype(float), response.astype(float)
