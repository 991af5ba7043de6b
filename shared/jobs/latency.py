"""Jobs' times from arrival to result, counted in bins so that any number take the same room.

Bin i runs from 0.1 ms x 2^(i / 16) to the next. The first and the last take in all beyond them.
"""

import numpy as np
from numpy.typing import ArrayLike

from shared.numerics.arrays import Floats, Ints

BINS = 480
PER_DOUBLING = 16
_SHORTEST = 1e-4
UPPER_EDGES: Floats = _SHORTEST * 2 ** (np.arange(1, BINS + 1) / PER_DOUBLING)


def binned(seconds: ArrayLike) -> Ints:
    return np.bincount(np.searchsorted(UPPER_EDGES[:-1], seconds), minlength=BINS)


def quantile(counts: Ints, share: float) -> float:
    """The middle of the bin that holds it, which is within 2.2%. NaN if nothing was counted."""
    if not (total := counts.sum()):
        return np.nan
    index = np.searchsorted(counts.cumsum(), share * total)
    return float(UPPER_EDGES[index] * 2 ** (-0.5 / PER_DOUBLING))
