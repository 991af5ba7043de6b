"""The peaks of many concave functions at once, each with a bound that proves it.

A concave function lies below its tangents. So where a rising tangent meets a falling one is both a
bound on the peak and a good place to look next: at a corner between two lines, the exact place.
"""

from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import numpy as np

from shared.numerics.arrays import Floats, Ints

# Four rows, with a column for each function: a point, the value and the slope there, and a guess
# at the peak's place. A wrong guess, even NaN, costs only time.
Probes: TypeAlias = Floats

_MOST_STEPS = 60
_PROGRESS = 0.7  # guesses are trusted while each leaves less than this of the gap


class Peaks(NamedTuple):
    """For each function: the best point found, its value, and a value that no point exceeds."""

    point: Floats
    value: Floats
    bound: Floats


def find_peaks(
    probe: Callable[[Ints, Floats], Probes],
    left: Probes,
    right: Probes,
    precision: float,
    negligible: float,
) -> Peaks:
    """Search between two probes, until bound - value is under precision x |value| + negligible.

    `probe` is given some functions by their numbers, and a point for each. Its probe becomes the
    left end if the slope is above 0, and otherwise the right. Bounds hold even if steps run out.
    """
    count = left.shape[1]
    peaks = Peaks(np.empty(count), np.empty(count), np.empty(count))
    pending: Ints = np.arange(count)
    before: Floats = np.full(count, np.inf)
    for _ in range(_MOST_STEPS):
        meeting, bound = _where_tangents_meet(left, right)
        point, value, _, guess = np.where(left[1] >= right[1], left, right)
        peaks.point[pending], peaks.value[pending], peaks.bound[pending] = point, value, bound
        gap = bound - value
        going = gap > precision * np.abs(value) + negligible
        if not going.any():
            break
        trusted = (left[0] < guess) & (guess < right[0]) & (gap < _PROGRESS * before)
        point, before = np.where(trusted, guess, meeting), np.where(trusted, gap, np.inf)
        if not going.all():
            pending, point, before = pending[going], point[going], before[going]
            left, right = left[:, going], right[:, going]
        new = probe(pending, point)
        rising = new[2] > 0
        left, right = np.where(rising, new, left), np.where(rising, right, new)
    return peaks


def _where_tangents_meet(left: Probes, right: Probes) -> tuple[Floats, Floats]:
    """Returns the place and height, or the higher end if the function only rises or only falls."""
    rise, fall, width = np.maximum(left[2], 0), np.maximum(-right[2], 0), right[0] - left[0]
    # A steep fall can cancel a small peak out of this sum, so rounding is made to err upward.
    offset = (right[1] - left[1] + fall * width * (1 + 1e-15)) / np.maximum(rise + fall, 1e-300)
    offset = np.minimum(np.maximum(offset, 0), width)
    return np.minimum(left[0] + offset, right[0]), np.maximum(left[1] + rise * offset, right[1])
