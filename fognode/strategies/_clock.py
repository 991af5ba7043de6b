"""A count of rounds for each task, which is set back while an estimate keeps moving one way."""

from typing import Any, NamedTuple

import numpy as np

from shared.numerics.arrays import Floats, Mask


class Clock(NamedTuple):
    """A learner's steps shrink as `n` grows, so setting `n` back makes it learn fast again."""

    n: Floats
    """For how many rounds the estimate seems to have been steady."""
    trend: Floats
    """The running mean of the estimate's moves, in standard deviations."""

    def tick(self, push: Floats, rate: Floats, patience: float, memory: int) -> "Clock":
        """Count a round in which the estimate was pushed by `push` standard deviations.

        Chance leaves a squared trend of the order of 1 / n. A larger one shows that the estimate
        has not settled, and n falls to where chance would explain it.
        """
        trend = self.trend + rate * (push - self.trend)
        return Clock(np.minimum(self.n + 1, patience / (trend * trend + patience / memory)), trend)


def select(where: Mask, new: Any, old: Any, features_last: bool = False) -> Any:
    """Apply `np.where` to every array in two named tuples, which may be nested.

    An array's further axes come before those of `where`, unless they are `features_last`.
    """
    if isinstance(new, tuple):
        return type(new)(
            *(select(where, a, b, features_last) for a, b in zip(new, old, strict=True))
        )
    if features_last:
        where = where.reshape(where.shape + (1,) * (new.ndim - where.ndim))
    return np.where(where, new, old)
