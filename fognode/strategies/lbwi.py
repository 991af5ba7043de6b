"""Algorithm 2 of Cheng and Maghsudi, arXiv 2203.14572."""

import math

import numpy as np
from pydantic import Field

from fognode import strategy
from fognode.capacity import scale_within
from fognode.strategies._exp3 import Exp3
from fognode.strategy import Feedback, Sees, Strategy
from shared.limits import MAX_ROUNDS
from shared.numerics.arrays import Floats, Ints
from shared.seeds import Draws


class Lbwi(Strategy):
    """Lipschitz bandit with initialisation: explore coarse intervals, then EXP3 on fine ones."""

    sees = Sees.UTILITY
    batched = True
    _inherits_weights = True

    class Settings(strategy.Settings):
        N: int = Field(10, ge=1, le=1000, description="Intervals in phase I.")
        A: int | None = Field(
            None,
            ge=1,
            le=MAX_ROUNDS,
            description="Pulls of each interval in phase I. Unset, phase I is a tenth of the game.",
        )
        gamma: float = Field(0.05, gt=0, le=1, description="EXP3's share of uniform exploration.")
        max_intervals: int = Field(
            2000, ge=1, le=100_000, description="Bounds the intervals in phase II, but not below N."
        )

    settings: Settings

    def start(self) -> None:
        seat, intervals = self.seat, self.settings.N
        learners = math.prod(seat.shape)
        self._pulls = self.settings.A or max(1, seat.horizon // (10 * intervals))
        self._exploring = True
        self._draws = [Draws(seat.seed, seat.tasks, "uniform", stream) for stream in range(3)]
        self._shuffles = Draws(seat.seed, seat.tasks * intervals, "uniform", stream=3)
        self._pass_number = -1
        self._utility_sums = np.zeros((learners, intervals))
        self._counts = np.zeros((learners, intervals))
        self.exp3 = Exp3(
            np.zeros((learners, intervals)), np.ones(learners, np.int64), self.settings.gamma
        )

    def ask(self, round: int) -> Floats:
        pass_number, place = divmod(self.seat.age(round) - 1, self.settings.N)
        if self._exploring and pass_number >= self._pulls:
            self._refine()
        position, first, second = self._draws
        interval = (
            (self._order_of_pass(pass_number)[place], 0)
            if self._exploring
            else self.exp3.choose(first[round].ravel(), second[round].ravel())
        )
        request, pull = self.exp3.pull(interval[0], interval[1], position[round].ravel())
        self.notes[round] = pull, self._exploring
        return scale_within(request.reshape(self.seat.shape), self.seat.capacity)

    def tell(self, feedback: Feedback) -> None:
        pull, from_phase_one = self.notes[feedback.round]
        utility = feedback.where_arrived(feedback.utility, 0).ravel()
        if self._exploring:
            heard = feedback.where_arrived(np.ones_like(feedback.utility), 0).ravel()
            self._utility_sums.ravel()[pull.row] += utility
            self._counts.ravel()[pull.row] += heard
        if from_phase_one and not self._inherits_weights:
            return
        if from_phase_one and not self._exploring:  # it came after the change of phase
            self.exp3.reward_group(pull, utility)
        else:
            self.exp3.reward(pull, utility)

    def _order_of_pass(self, number: int) -> Ints:
        """Each learner's own random order of the intervals in one pass, as intervals x learners."""
        if number != self._pass_number:
            keys = self._shuffles[number].reshape(-1, self.settings.N)
            self._order: Ints = keys.argsort(-1, kind="stable").T.copy()
            self._pass_number = number
        return self._order

    def _refine(self) -> None:
        """Estimate each task's Lipschitz constant, and cut the coarse intervals to suit it."""
        intervals, horizon = self.settings.N, self.seat.horizon
        means = self._utility_sums / np.maximum(self._counts, 1)
        both_heard = (self._counts[:, 1:] > 0) & (self._counts[:, :-1] > 0)
        steepest = np.abs(np.diff(means)).max(-1, where=both_heard, initial=0)
        margin = math.sqrt(2 / self._pulls * math.log(2 * intervals * horizon))
        lipschitz = intervals * (steepest + margin)
        parts = np.ceil(np.cbrt(lipschitz * lipschitz * horizon) / intervals)
        parts = np.clip(parts, 1, max(1, self.settings.max_intervals // intervals))
        # The paper's factor N / N_fine is common to all of a task's weights, so it cancels.
        self.exp3 = Exp3(self.exp3.log_weights[..., 0], parts.astype(np.int64), self.settings.gamma)
        self._exploring = False
