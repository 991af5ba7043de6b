"""After Ba, Lin, Zhang and Zhou, "Doubly Optimal No-Regret Online Learning in Strongly Monotone
Games with Bandit Feedback", arXiv 2112.02856. Each task has a learner of its own.
"""

import math

import numpy as np
from pydantic import Field

from fognode import strategy
from fognode.capacity import clip, scale_within, shift_by_price
from fognode.strategy import Feedback, Sees, Strategy
from shared.numerics.arrays import Floats
from shared.seeds import Draws

_NEAREST = 1e-12  # y stays this far from 0 and 1, so that the barrier's slope keeps its precision


class Mirror(Strategy):
    """Mirror ascent on the log barrier R(y) = -ln y - ln(1 - y)."""

    sees = Sees.UTILITY
    batched = True

    class Settings(strategy.Settings):
        eta: float = Field(6.0, gt=0, le=1e3, description="The step is eta / sqrt(t).")
        mu: float = Field(0.25, ge=0, le=1e3, description="The concavity that it assumes.")

    settings: Settings

    def start(self) -> None:
        self.y = scale_within(np.full(self.seat.shape, 0.5), self.seat.capacity)
        self._signs = Draws(self.seat.seed, self.seat.tasks, "sign")

    def ask(self, round: int) -> Floats:
        _, q = self._schedule(round)
        radius, sign = 1 / np.sqrt(_curvature(self.y, q)), self._signs[round]
        self.notes[round] = sign / radius
        # The radius keeps within 0 and 1: the bounds only catch rounding.
        return scale_within(clip(self.y + radius * sign, 0, 1), self.seat.capacity)

    def tell(self, feedback: Feedback) -> None:
        step, q = self._schedule(feedback.round)
        gradient = feedback.utility * self.notes[feedback.round]
        y = _from_dual(_to_dual(self.y, q) + step * gradient, q)
        if (capacity := self.seat.capacity) is not None:
            low = np.maximum(scale_within(y, capacity) / 2, _NEAREST)
            y = np.maximum(shift_by_price(y, 1 / _curvature(y, q), low, 1.0, capacity), low)
        self.y = feedback.where_arrived(y, self.y)

    def _schedule(self, round: int) -> tuple[float, float]:
        """The step, and the weight q of the quadratic that is added to the barrier."""
        age = self.seat.age(round)
        step = self.settings.eta / math.sqrt(age)
        return step, step * self.settings.mu * (age + 1)


def _to_dual(y: Floats, q: float) -> Floats:
    """R'(y) + q (y - 1/2), which is odd about the centre."""
    return 1 / (1 - y) - 1 / y + q * (y - 0.5)


def _curvature(y: Floats, q: float) -> Floats:
    """R''(y) + q."""
    return 1 / (y * y) + 1 / ((1 - y) * (1 - y)) + q


def _from_dual(dual: Floats, q: float) -> Floats:
    """Invert `_to_dual` in the lower half, where it is concave, and reflect.

    Putting 2 for 1 / (1 - y) gives a quadratic. Newton's method rises steadily from its root.
    """
    goal = -np.abs(dual)
    linear = 2 - q / 2 - goal
    y = 2 / (linear + np.sqrt(linear * linear + 4 * q))
    for _ in range(4):  # it starts close, and each step doubles the digits
        y = y + (goal - _to_dual(y, q)) / _curvature(y, q)
    y = np.maximum(y, _NEAREST)
    return np.where(dual > 0, 1 - y, y)
