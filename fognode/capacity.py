"""How a strategy keeps within its seat's capacity: by scaling a request, or by pricing it."""

import numpy as np

from shared.numerics.arrays import Floats

_FAR = 1e3  # a point beyond this is moved closer first, or the projection would lose precision


def clip(values: Floats, low: Floats | float, high: Floats | float) -> Floats:
    """The same as `np.clip`, but several times faster on small arrays."""
    return np.minimum(np.maximum(values, low), high)


def scale_within(request: Floats, capacity: Floats | float | None) -> Floats:
    """Shrink a request in proportion where it sums to more than the capacity."""
    if capacity is None:
        return request
    scale: Floats = capacity / np.maximum(request.sum(-1, keepdims=True), capacity)
    return request * scale


def project(
    point: Floats, low: Floats | float, high: Floats | float, budget: Floats | float | None
) -> Floats:
    """The nearest point with every entry from `low` to `high` and a sum of at most `budget`."""
    clipped = clip(point, low, high)
    if budget is None or not (over := clipped.sum(-1, keepdims=True) > budget).any():
        return clipped
    if (far := over & (np.abs(point).max(-1, keepdims=True) > _FAR)).any():
        point = np.where(far, _moved_closer(point, low, high), point)
    return clip(shift_by_price(point, 1.0, low, high, budget), low, high)


def shift_by_price(
    point: Floats,
    step: Floats | float,
    low: Floats | float,
    high: Floats | float,
    budget: Floats | float | None,
) -> Floats:
    """Return point - price * step, at the lowest price >= 0 that keeps it within `budget`.

    The budget applies to the sum after clipping to `low` and `high`, which is left to the caller.
    With one step for all tasks, this is the Euclidean projection. Where steps differ, an equal
    shift would settle where step x slope is equal among the tasks. A price settles where the slopes
    are equal, as they are at the best request. `low` must sum to no more than the budget.
    """
    if budget is None:
        return point

    def excess(price: Floats | float) -> Floats:
        over: Floats = clip(point - price * step, low, high).sum(-1, keepdims=True) - budget
        return over

    binding = excess(0.0) > 0
    if not binding.any():
        return point
    # The sum is linear in the price between the kinks where an entry meets a bound.
    kinks = [np.zeros(binding.shape), (point - high) / step, (point - low) / step]
    prices = np.sort(np.maximum(np.concatenate(kinks, axis=-1), 0), axis=-1)
    starts = np.arange(0, prices.size, prices.shape[-1]).reshape(binding.shape)
    below, above = starts, starts + prices.shape[-1] - 1
    for _ in range(prices.shape[-1].bit_length()):
        middle = (below + above) // 2
        cheap = excess(prices.take(middle)) > 0
        below, above = np.where(cheap, middle, below), np.where(cheap, above, middle)
    least, most = prices.take(below), prices.take(above)
    surplus, slack = np.maximum(excess(least), 0), np.maximum(-excess(most), 1e-300)
    price = least + (most - least) * (surplus / (surplus + slack))
    return np.where(binding, point - price * step, point)


def _moved_closer(point: Floats, low: Floats | float, high: Floats | float) -> Floats:
    """For a distant point that is over its budget, return a near one with the same projection.

    The projection stays the same if all entries move together, or if a gap between two entries
    shrinks to the width of the bounds. So the smallest entry is put at the upper bound.
    """
    top = np.broadcast_to(high, point.shape).max(-1, keepdims=True)
    span = top - np.broadcast_to(low, point.shape).min(-1, keepdims=True)
    order = np.argsort(point, axis=-1, kind="stable")
    ranked = np.take_along_axis(point, order, -1)
    gaps = np.minimum(np.diff(ranked, axis=-1, prepend=ranked[..., :1]), span)
    return np.take_along_axis(top + np.cumsum(gaps, axis=-1), np.argsort(order, axis=-1), -1)
