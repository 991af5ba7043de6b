"""What makes a mechanism's shares and payments usable. The axis of nodes is the last but one."""

from collections.abc import Iterator

import numpy as np

from shared.limits import MAX_PAYMENT
from shared.numerics.arrays import Floats, Mask

_MOST_IN_SUM = 1 + 1e-6  # passes shares that were worked out in 32-bit floats


def share_faults(allocation: Floats) -> Iterator[tuple[str, Floats, Mask]]:
    """Each rule, with the numbers that it is about and those of them that break it."""
    yield "a share should be a finite number", allocation, ~np.isfinite(allocation)
    yield "a share should not be below 0", allocation, allocation < 0
    with np.errstate(all="ignore"):
        total = allocation.sum(-2, keepdims=True)
    yield "a task's shares should sum to at most 1", total, total > _MOST_IN_SUM


def payment_faults(payment: Floats) -> Iterator[tuple[str, Floats, Mask]]:
    rule = f"a payment should be a finite number, of at most {MAX_PAYMENT:g} either way"
    yield rule, payment, ~(np.abs(payment) <= MAX_PAYMENT)
