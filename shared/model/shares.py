"""Dividing each task in proportion. Arrays end in nodes x tasks, and any axes may lead."""

import numpy as np

from shared.numerics.arrays import Floats

_SMALLEST = 5e-324


def proportional_share(request: Floats, total: Floats, barrier: float) -> Floats:
    """a = x / (S + d), and 0 where nobody asks."""
    return request / np.maximum(total + barrier if barrier else total, _SMALLEST)
