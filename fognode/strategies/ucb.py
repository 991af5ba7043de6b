"""Upper confidence bounds on a grid of requests. In its round t, each task's learner plays the
request, or arm, with the largest

    mean + (bonus + noise_bonus s) sqrt(ln t / n)

where n counts the arm's utilities, and s is the standard deviation of all utilities about their
arms' means. This is UCB1 of Auer, Cesa-Bianchi and Fischer ("Finite-time Analysis of the Multiarmed
Bandit Problem", Machine Learning 47, 2002), with a bonus that follows the measured spread, as in
their UCB1-Tuned. Since rivals learn too, the utility of round r counts only (r / t)^forgetting.
"""

import math

import numpy as np
from pydantic import Field

from fognode import strategy
from fognode.capacity import scale_within
from fognode.strategy import Feedback, Sees, Strategy
from shared.numerics.arrays import Floats, Ints
from shared.seeds import Draws


class Ucb(Strategy):
    """Upper confidence bounds: of a grid of requests, play the one that might be best."""

    sees = Sees.UTILITY
    batched = True

    class Settings(strategy.Settings):
        arms: int = Field(6, ge=2, le=1000, description="Requests on the grid, from 0 to 1.")
        spacing: float = Field(
            1.5,
            ge=0.1,
            le=10,
            description="Raises an even grid to this power. Above 1, small requests lie closer.",
        )
        bonus: float = Field(
            0.005, ge=0, le=1e6, description="The fixed part of c in the bonus c sqrt(ln t / n)."
        )
        noise_bonus: float = Field(
            0.3, ge=0, le=1e3, description="Adds so many measured standard deviations to c."
        )
        forgetting: float = Field(
            0.5,
            ge=0,
            le=10,
            description="In round t, round r weighs r / t to this power. 0 forgets nothing.",
        )

    settings: Settings

    def start(self) -> None:
        seat, arms = self.seat, self.settings.arms
        shape = (*seat.shape, arms)
        grid = np.array([(arm / (arms - 1)) ** self.settings.spacing for arm in range(arms)])
        # Each learner has the grid in an order of its own, so that rivals do not explore in step.
        keys = Draws(seat.seed, seat.tasks * arms, "uniform")[0].reshape(shape)
        self._requests = grid[keys.argsort(-1, kind="stable")]
        self._largest = 1.0 if seat.capacity is None else np.minimum(seat.capacity, 1.0)
        self._first_arms = np.arange(0, keys.size, arms).reshape(seat.shape)  # as flat indices
        self._weights, self._means = np.zeros(shape), np.zeros(shape)
        # s^2 is the ratio of these two. Both omit an arm's first utility, which shows no spread.
        self._squared_errors, self._error_weights = np.zeros(seat.shape), np.zeros(seat.shape)

    def ask(self, round: int) -> Floats:
        self.notes[round] = played = self._first_arms + self._choose(self.seat.age(round))
        return scale_within(self._requests.take(played) * self._largest, self.seat.capacity)

    def tell(self, feedback: Feedback) -> None:
        played = self.notes[feedback.round]
        weight = np.full(played.shape, self._weight(self.seat.age(feedback.round)))
        weight = feedback.where_arrived(weight, 0)
        earlier, mean = self._weights.take(played), self._means.take(played)
        share, error = weight / np.maximum(earlier + weight, 1), feedback.utility - mean
        self._weights.put(played, earlier + weight)
        self._means.put(played, mean + share * error)
        self._squared_errors += earlier * share * error * error  # Welford's update, with weights
        self._error_weights += weight * (earlier > 0)

    def _weight(self, age: int) -> float:
        """The weight of a round. Later ones weigh more, so that old ones need no discounting."""
        return math.pow(age, self.settings.forgetting)

    def _choose(self, age: int) -> Ints:
        settings, unheard = self.settings, self._weights == 0
        spread = np.sqrt(self._squared_errors / np.maximum(self._error_weights, 1))
        width = settings.bonus + settings.noise_bonus * spread
        counts = np.maximum(self._weights, 1) / self._weight(age)
        bounds = self._means + width[..., None] * np.sqrt(math.log(age) / counts)
        best: Ints = bounds.argmax(-1)
        if not unheard.any():
            return best
        # Arms without feedback come first, and take turns, since theirs may only be late.
        wait = (np.arange(settings.arms) - (age - 1)) % settings.arms
        return np.where(unheard.any(-1), np.where(unheard, wait, np.inf).argmin(-1), best)
