"""Newton's method on many equations at once, and the price that rations a node's capacity."""

from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import numpy as np

from shared.numerics.arrays import Floats, Ints

# Given some equations by their numbers and a point for each: the values there, and their slopes.
Equations: TypeAlias = Callable[[Ints, Floats], tuple[Floats, Floats]]

_MOST_STEPS = 250  # well above what bisection needs, even on every other step
_PRECISION = 1e-13  # a value this near to 0 is a root; callers scale their equations to about 1
_NARROWEST = 5e-16  # a bracket this narrow, relative to its place, is two or three floats wide
_PROGRESS = 0.7  # Newton's method is trusted while each step leaves less than this of the value
_PRICE_UNIT = 1e-3  # prices below this are bisected evenly, and those above by magnitude
_LEAST_JUMP = 1e-9  # a smaller gap in demand across the final bracket is rounding


def newton_root(
    equations: Equations, low: Floats, high: Floats, start: Floats, unit: float
) -> tuple[Floats, Floats]:
    """Bracket the roots of falling functions; both ends are the root where a value came near 0.

    The ends differ, by a rounding error, where a function jumps across 0. Each equation stops by
    itself, so its answer never depends on the others. A step that gains too little is replaced by
    bisection, which halves the order of magnitude down to `unit`.
    """
    lows, highs, point = low.copy(), high.copy(), start
    pending: Ints = np.arange(len(start))
    before: Floats = np.full(len(start), np.inf)
    for _ in range(_MOST_STEPS):
        value, slope = equations(pending, point)
        low = np.where(value >= -_PRECISION, point, low)
        high = np.where(value <= _PRECISION, point, high)
        lows[pending], highs[pending] = low, high
        going = high - low > _NARROWEST * (np.abs(point) + unit)
        if not going.all():
            if not going.any():
                break
            pending = pending[going]
            point, low, high, value, slope, before = (
                array[going] for array in (point, low, high, value, slope, before)
            )
        point = point - value / np.minimum(slope, -1e-100)
        trusted = (low < point) & (point < high) & (np.abs(value) < _PROGRESS * before)
        before = np.where(trusted, np.abs(value), np.inf)
        if not trusted.all():
            point = np.where(trusted, point, _middle(low, high, unit))
    return lows, highs


def _middle(low: Floats, high: Floats, unit: float) -> Floats:
    wide = high - low > unit + np.minimum(np.abs(low), np.abs(high))
    geometric = unit * np.sinh((np.arcsinh(low / unit) + np.arcsinh(high / unit)) / 2)
    return np.where(wide, geometric, (low + high) / 2)


class Ration(NamedTuple):
    """Requests within capacity, a row for each node."""

    request: Floats
    slope: Floats
    """The slope of each request with respect to the price."""
    price: Floats
    """What a unit more of capacity is worth to the node."""


def ration(demand: Equations, cost: Floats, capacity: Floats, rise: Floats | float) -> Ration:
    """Capacity acts as one more cost on all of a node's tasks: find the least that fits them in.

    `demand` gives some rows' requests at a column of prices, and their slopes in the price.
    `rise` is the most that a whole task adds to a row's reward, and so to what it would spend.
    """
    request, slope = np.empty(cost.shape), np.empty(cost.shape)

    def excess(rows: Ints, price: Floats) -> tuple[Floats, Floats]:
        request[rows], slope[rows] = asked, change = demand(rows, price[:, None])
        return asked.sum(-1) / capacity[rows] - 1, change.sum(-1) / capacity[rows]

    free = np.zeros(len(cost))
    highest = np.maximum(-cost.min(-1), 0) + rise * cost.shape[-1] / capacity
    low, price = newton_root(excess, free, highest, free, unit=_PRICE_UNIT)
    if (rows := np.flatnonzero(low < price)).size:
        # Demand jumps where the price cancels a subsidy. The node is indifferent in between.
        more, less = demand(rows, low[rows, None])[0], demand(rows, price[rows, None])[0]
        jump, room = np.maximum(more - less, 0), capacity[rows] - less.sum(-1)
        part = np.clip(room / np.maximum(jump.sum(-1), 1e-300), 0, 1)
        request[rows] = less + part[:, None] * jump
        slope[rows] -= np.where(jump > _LEAST_JUMP, jump, 0) / (price - low)[rows, None]
    # Take off what the search left over, but keep a full request at exactly 1.
    scale = capacity / np.maximum(request.sum(-1), capacity)
    return Ration(np.where(request < 1, request * scale[:, None], 1), slope, price)
