"""The best requests for any utility, by a grid that closes in on its best point.

It asks for values alone, so it takes kinks, jumps and several peaks. A peak that is narrower than
the first grid can be missed, and so what it finds is a lower bound.
"""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from shared.numerics.arrays import Floats, Ints

Worth: TypeAlias = Callable[[Floats], Floats]
"""Given probes x rows x tasks of requests, what each is worth by itself: -inf if it is barred."""

# Prices and crowds make requests tiny, so most points are spaced by ratio.
_GRID = np.concatenate(
    [[0], np.geomspace(1e-14, 1e-6, 8, False), np.geomspace(1e-6, 0.1, 17, False)]
)
_GRID = np.concatenate([_GRID, np.linspace(0.1, 1, 10)])
_ZOOMS, _SIDE = 8, 4  # each zoom narrows the bracket by the number of points on one side
_ROUNDING = 1e-12
# Under a capacity the tasks trade off, so their windows close in more slowly.
_SLOW_ZOOMS, _PRICE_STEPS = 16, 24
_STEPS = np.arange(-_SIDE, _SIDE + 1)


def best_requests(worth: Worth, known: Floats, capacity: Floats | None) -> tuple[Floats, Floats]:
    """The best requests that it finds, and their worth. They are no worse than those `known`.

    Any axes of rows may lead. `capacity` bounds the sum of a row, and has a last axis of one.
    """
    grid = np.broadcast_to(_along_probes(_GRID, known), (len(_GRID), *known.shape))
    probes = np.concatenate([known[None], grid])
    values = worth(probes)
    found = _better(_best_of(probes, values), _zoom(worth, values[1:]))
    if capacity is None or not (over := found[0].sum(-1, keepdims=True) > capacity).any():
        return found
    within = _better_rows((known, values[0]), _zoom_within(worth, known, capacity))
    return np.where(over, within[0], found[0]), np.where(over, within[1], found[1])


def _zoom(worth: Worth, on_grid: Floats) -> tuple[Floats, Floats]:
    # Where small requests only lose, 0 may be the grid's best point and yet a peak be higher.
    rises = on_grid[1:] * (1 - _ROUNDING * np.sign(on_grid[1:])) > on_grid[:-1]
    at = 1 + np.where(rises, on_grid[1:], -np.inf).argmax(0)
    below, best, above = (_GRID.take(at + step, mode="clip") for step in (-1, 0, 1))
    found, left, right = (best, _pick(on_grid, at)), best - below, above - best
    parts = _along_probes(np.arange(1, _SIDE) / _SIDE, best)
    for _ in range(_ZOOMS):
        probes = np.concatenate([best - left * parts, best + right * parts])
        found = _better(found, _best_of(probes, worth(probes)))
        left, right = np.where(found[0] > best, right, left), np.where(found[0] < best, left, right)
        best, left, right = found[0], left / _SIDE, right / _SIDE
    return found


def _zoom_within(worth: Worth, known: Floats, capacity: Floats) -> tuple[Floats, Floats]:
    most = np.broadcast_to(np.minimum(capacity, 1), known.shape)
    probes = _along_probes(np.union1d(_GRID, np.linspace(0, 1, 33)), known) * most
    found = latest = _rationed(probes, worth(probes), capacity)
    steps = _along_probes(_STEPS, known)
    for zoom in range(_SLOW_ZOOMS):
        step, centre = steps / 2**zoom, latest[0]
        probes = np.concatenate([centre + step * most / 64, centre * 1.2**step]).clip(0, most)
        found = _better_rows(found, latest := _rationed(probes, worth(probes), capacity))
    # A grid leaves a little of the capacity unused.
    inside = np.where(found[0] < most, found[0], 0)
    spare = np.maximum(np.minimum(capacity, known.shape[-1]) - _sum(found[0]), 0)
    filled = np.minimum(found[0] + spare * (inside / np.maximum(_sum(inside), 1e-300)), most)
    return _better_rows(found, (filled, worth(filled[None])[0]))


def _rationed(probes: Floats, values: Floats, capacity: Floats) -> tuple[Floats, Floats]:
    """A probe for each task: the best at the lowest price on requests at which they fit."""
    low = np.full((*probes.shape[1:-1], 1), -30.0)  # ln of the price
    high = low + 60
    for _ in range(_PRICE_STEPS):
        middle = (low + high) / 2
        fits = _sum(_pick(probes, (values - np.exp(middle) * probes).argmax(0))) <= capacity
        low, high = np.where(fits, low, middle), np.where(fits, middle, high)
    at = (values - np.exp(high) * probes).argmax(0)
    request, value = _pick(probes, at), _pick(values, at)
    # Where demand jumps, the price leaves room. The task that gains most by it gets it.
    fitting = np.where(probes <= request + (capacity - _sum(request)), values, -np.inf)
    larger, gained = _best_of(probes, fitting)
    with np.errstate(invalid="ignore"):
        chosen = np.arange(request.shape[-1]) == (gained - value).argmax(-1, keepdims=True)
    request, value = np.where(chosen, larger, request), np.where(chosen, gained, value)
    return request, np.where(_sum(request) <= capacity * (1 + _ROUNDING), value, -np.inf)


def _better(one: tuple[Floats, Floats], other: tuple[Floats, Floats]) -> tuple[Floats, Floats]:
    return np.where(other[1] > one[1], other[0], one[0]), np.maximum(one[1], other[1])


def _better_rows(one: tuple[Floats, Floats], other: tuple[Floats, Floats]) -> tuple[Floats, Floats]:
    wins = _sum(other[1]) > _sum(one[1])
    return np.where(wins, other[0], one[0]), np.where(wins, other[1], one[1])


def _best_of(probes: Floats, values: Floats) -> tuple[Floats, Floats]:
    return _pick(probes, at := values.argmax(0)), _pick(values, at)


def _pick(array: Floats, at: Ints) -> Floats:
    picked: Floats = np.take_along_axis(array, at[None], 0)[0]
    return picked


def _sum(rows: Floats) -> Floats:
    total: Floats = rows.sum(-1, keepdims=True)
    return total


def _along_probes(values: Floats | Ints, rows: Floats) -> Floats:
    return values.reshape(-1, *(1,) * rows.ndim).astype(float)
