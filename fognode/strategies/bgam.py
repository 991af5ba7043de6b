"""Algorithm 1 of Cheng and Maghsudi, arXiv 2203.14572."""

import math
from typing import Self

import numpy as np
from pydantic import Field, model_validator

from fognode import strategy
from fognode.capacity import clip, project, scale_within
from fognode.strategy import Feedback, Sees, Strategy
from shared.numerics.arrays import Floats
from shared.seeds import Draws

_XI = 0.5  # the paper centres the requests on 0


class StepSettings(strategy.Settings):
    """What BGAM and BGD have in common."""

    nu: float = Field(0.03, gt=0, le=1e6, description="The step is nu / sqrt(t).")
    sigma: float = Field(0.05, gt=0, le=_XI, description="Size of the perturbation.")
    U: float | None = Field(None, gt=0, le=1e6, description="Bound on utility; sets sigma.")
    L: float | None = Field(None, gt=0, le=1e6, description="Lipschitz bound; goes with U.")

    @model_validator(mode="after")
    def _one_source_of_sigma(self) -> Self:
        if (self.U is None) != (self.L is None):
            raise ValueError("U and L set sigma together: give both or neither")
        if self.U is not None and "sigma" in self.model_fields_set:
            raise ValueError("give either sigma, or U and L")
        return self


class Bgam(Strategy):
    """Bandit gradient ascent with momentum."""

    sees = Sees.UTILITY
    batched = True

    class Settings(StepSettings):
        beta: float = Field(0.9, ge=0, lt=1, description="Momentum.")

    settings: Settings

    def start(self) -> None:
        seat = self.seat
        self.y = np.zeros(seat.shape)
        self.velocity = np.zeros(seat.shape)
        self._signs = Draws(seat.seed, seat.tasks, "sign")
        self._sigma: Floats | float = self._chosen_sigma()
        self._budget: Floats | float | None = None
        if seat.capacity is not None:
            # A request of sigma on every task must leave most of the capacity to be placed.
            per_task = np.divide(seat.capacity, seat.tasks)
            self._sigma = np.where(per_task < 1, np.minimum(self._sigma, per_task / 4), self._sigma)
            self._budget = seat.capacity - _XI * seat.tasks
        self._reach = _XI - self._sigma
        self.y = project(self.y, -self._reach, self._reach, self._budget)

    def ask(self, round: int) -> Floats:
        direction = self.notes[round] = self._signs[round]
        request = self.y + self._sigma * direction + _XI
        # The bounds only catch rounding.
        return scale_within(clip(request, 0, 1), self.seat.capacity)

    def tell(self, feedback: Feedback) -> None:
        gradient = feedback.utility * self.notes[feedback.round]
        velocity = self.settings.beta * self.velocity + gradient
        step = self.settings.nu / math.sqrt(self.seat.age(feedback.round))
        y = project(self.y + step * velocity, -self._reach, self._reach, self._budget)
        self.velocity = feedback.where_arrived(velocity, self.velocity)
        self.y = feedback.where_arrived(y, self.y)

    def _chosen_sigma(self) -> float:
        bound, lipschitz = self.settings.U, self.settings.L
        if bound is None or lipschitz is None:
            return self.settings.sigma
        spread = _XI * bound * _XI / (3 * (lipschitz * _XI + bound))
        return math.sqrt(spread) / math.pow(self.seat.horizon, 0.25)
