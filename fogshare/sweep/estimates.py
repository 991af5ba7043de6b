"""Means over seeds, with their intervals."""

from typing import Self

import numpy as np
from pydantic import BaseModel, Field
from scipy.special import stdtrit

from shared.numerics.arrays import Floats, with_nulls


class Estimate(BaseModel):
    """A mean and its 95% interval. One seed gives no interval; an undefined ratio gives neither."""

    mean: float | None
    low: float | None
    high: float | None
    values: list[float | None] = Field(description="One for each seed.")

    @classmethod
    def of(cls, values: list[float | None]) -> Self:
        mean, margin = interval(np.array(values, float))
        middle, low, high = with_nulls([mean, mean - margin, mean + margin])
        return cls(mean=middle, low=low, high=high, values=values)

    def __str__(self) -> str:
        return self.written(digits=4 if abs(self.mean or 0) < 1e-3 else 2, scale=100)

    def written(self, digits: int, scale: float = 1, thousands: str = "") -> str:
        if self.mean is None:
            return "undefined"
        figures = [self.mean] if self.high is None else [self.mean, self.high - self.mean]
        return " ± ".join(f"{scale * each:{thousands}.{digits}f}" for each in figures)


def floor_on_log_axis(values: Floats) -> Floats:
    """The lowest that a band of these seeds is drawn, or one that reaches 0 would fill the chart.

    It is the lowest seed, but from a tenth to a half of the mean, so a narrow band stays whole.
    """
    mean = values.mean(0)
    floor: Floats = np.clip(values.min(0), mean / 10, mean / 2)
    return floor


def interval(values: Floats) -> tuple[Floats, Floats]:
    """The mean over the first axis, and half the width of its 95% Student t interval."""
    count, mean = len(values), values.mean(0)
    if count == 1:
        return mean, np.full_like(mean, np.nan)
    return mean, stdtrit(count - 1, 0.975) * values.std(0, ddof=1) / np.sqrt(count)
