"""A reward that gives only its value and slope, so its best requests are found by search.

Each search is of one logarithmic equation that falls, so it also ends where the slope has a kink,
is constant, reaches 0, or has no bound at a share of 0.
"""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from shared.numerics.arrays import Floats, Ints
from shared.numerics.roots import newton_root

OfShareAndRho: TypeAlias = Callable[[Floats, Floats], Floats]

LEAST_SHARE = 1e-100  # stands in for 0 in a slope, which may have no bound there
_LEAST_LOG_ODDS = -200.0  # a share below e^-200 counts as none
_MOST_LOG_ODDS = 37.0  # and one above 1 - e^-37 rounds to all
_STEP = 1e-5  # of a finite difference, as a part of the share


class NumericalReward:
    """A `RewardFunction` on a user's two functions, each of which gives a new, finite array."""

    def __init__(self, value: OfShareAndRho, slope: OfShareAndRho) -> None:
        self._value, self._slope = value, slope

    def value(self, share: Floats, rho: Floats) -> Floats:
        return self._value(share, rho)

    def slope(self, share: Floats, rho: Floats) -> Floats:
        return self._slope(np.maximum(share, LEAST_SHARE), rho)

    def bend(self, share: Floats, rho: Floats) -> Floats:
        """Estimates -R''/R'. It only steers the searches, so its error never reaches an answer."""
        share = np.maximum(share, 2 * LEAST_SHARE)
        below, above = share * (1 - _STEP), np.minimum(share * (1 + _STEP), 1)
        fall = self._log_slope(below, rho) - self._log_slope(above, rho)
        bend: Floats = np.maximum(fall, 0) / (above - below)
        return bend

    def best_request(self, rivals: Floats, cost: Floats, rho: Floats) -> Floats:
        shape = np.broadcast_shapes(rivals.shape, cost.shape, rho.shape)
        rivals, cost, rho = (np.broadcast_to(each, shape).ravel() for each in (rivals, cost, rho))
        log_rivals = np.log(rivals)
        log_price = np.log(cost) + log_rivals
        # With odds x / B, the condition is (1 - a)^2 R'(a) = c B, and x = 1 is the most.
        most = -log_rivals
        log_odds = self._log_odds(2, log_price, rho, most)
        request = np.where(log_odds < most, np.exp(log_odds + log_rivals), 1)
        return request.reshape(shape)

    def stable_share(self, log_price: Floats, rho: Floats) -> Floats:
        shape = np.broadcast_shapes(log_price.shape, rho.shape)
        log_price, rho = (np.broadcast_to(each, shape).ravel() for each in (log_price, rho))
        odds = np.exp(self._log_odds(1, log_price, rho, np.full(len(rho), _MOST_LOG_ODDS)))
        share: Floats = (odds / (1 + odds)).reshape(shape)
        return share

    def log_least_slope(self, rho: Floats) -> Floats:
        return self._log_slope(np.ones_like(rho), rho)

    def rise(self, rho: Floats) -> Floats:
        return self.value(np.ones_like(rho), rho) - self.value(np.zeros_like(rho), rho)

    def _log_slope(self, share: Floats, rho: Floats) -> Floats:
        return np.log(np.maximum(self.slope(share, rho), 1e-300))

    def _log_odds(self, power: int, log_price: Floats, rho: Floats, most: Floats) -> Floats:
        """Solves (1 - a)^power R'(a) = price for ln(a / (1 - a)), between -inf and `most`."""

        def surplus(cells: Ints, log_odds: Floats) -> Floats:
            odds = np.exp(log_odds)
            margin = self._log_slope(odds / (1 + odds), rho[cells]) - power * np.log1p(odds)
            excess: Floats = margin - log_price[cells]
            return excess

        every, least = np.arange(len(rho)), np.full(len(rho), _LEAST_LOG_ODDS)
        found = np.where(surplus(every, least) > 0, most, -np.inf)
        inside = np.flatnonzero((found > -np.inf) & (surplus(every, most) < 0))

        def with_slope(rows: Ints, point: Floats) -> tuple[Floats, Floats]:
            # Both points go in one call, since a call costs more than its numbers do.
            cells = inside[np.concatenate([rows, rows])]
            value, before = surplus(cells, np.concatenate([point, point - _STEP])).reshape(2, -1)
            return value, (value - before) / _STEP

        if inside.size:
            start = np.minimum(most[inside], 0)
            found[inside] = newton_root(with_slope, least[inside], most[inside], start, unit=1)[1]
        return found
