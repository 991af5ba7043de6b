"""Array types, and the one root search that the mathematics needs."""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Ints: TypeAlias = NDArray[np.int64]
Mask: TypeAlias = NDArray[np.bool_]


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
