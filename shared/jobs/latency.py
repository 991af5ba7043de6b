"""A histogram of jobs' times from arrival to result, which has one size for any number of jobs.

Bin i starts at 0.1 ms x 2^(i / 16). The first and last bins also count all times beyond them.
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
    """Returns the middle of the quantile's bin, which is within 2.2%, or NaN if there is no job."""
    if not (total := counts.sum()):
        return np.nan
    index = np.searchsorted(counts.cumsum(), share * total)
    return float(UPPER_EDGES[index] * 2 ** (-0.5 / PER_DOUBLING))
