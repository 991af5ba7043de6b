"""Array types, and arithmetic whose rounding does not depend on how arrays are batched."""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Ints: TypeAlias = NDArray[np.int64]
Mask: TypeAlias = NDArray[np.bool_]


def add_in_order(total: Floats, rows: Floats) -> Floats:
    """((total + rows[0]) + rows[1]) + ..., which is the same however the rows are split up."""
    stack = np.empty((len(rows) + 1, *total.shape))
    stack[0], stack[1:] = total, rows
    # NumPy would sum a single column pairwise.
    result: Floats = stack.sum(0) if total.size > 1 else stack.cumsum(0)[-1]
    return result


def falling_root(
    function: Callable[[Floats], Floats], low: Floats, high: Floats, steps: int = 60
) -> Floats:
    """Bisect many falling functions at once; give each bracket's end where it is not positive.

    The number of steps is fixed, so that one entry's answer never depends on the others.
    """
    for _ in range(steps):
        middle = (low + high) / 2
        positive = function(middle) > 0
        low = np.where(positive, middle, low)
        high = np.where(positive, high, middle)
    return high
