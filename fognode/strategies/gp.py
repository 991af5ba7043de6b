"""Greedy projection, as Cheng and Maghsudi (arXiv 2203.14572, Game I) take it from Zinkevich."""

import math

import numpy as np
from pydantic import Field

from fognode import strategy
from fognode.capacity import project, scale_within
from fognode.strategy import Feedback, Sees, Strategy
from shared.numerics.arrays import Floats


class Gp(Strategy):
    """Projected ascent on the exact gradient."""

    sees = Sees.PARAMETERS
    batched = True

    class Settings(strategy.Settings):
        eta: float = Field(1.0, gt=0, le=1e6, description="The step is eta / sqrt(t).")
        initial: float = Field(0.5, ge=0, le=1, description="The first request for every task.")

    settings: Settings

    def start(self) -> None:
        self.x = scale_within(np.full(self.seat.shape, self.settings.initial), self.seat.capacity)

    def ask(self, round: int) -> Floats:
        return scale_within(self.x, self.seat.capacity)  # only catches rounding

    def tell(self, feedback: Feedback) -> None:
        assert feedback.parameters is not None and feedback.others is not None
        gradient = feedback.parameters.gradient(feedback.request, feedback.others)
        step = self.settings.eta / math.sqrt(self.seat.age(feedback.round))
        x = project(self.x + step * gradient, 0, 1, self.seat.capacity)
        self.x = feedback.where_arrived(x, self.x)
