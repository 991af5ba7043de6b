"""Try it: fogshare simulate game1 --strategy examples/hill_climber.py:HillClimber"""

import numpy as np

import fogshare


class HillClimber(fogshare.Strategy):
    """Nudges each request at random, and follows the nudges that paid better than usual."""

    def start(self) -> None:
        self.centre = np.full(self.seat.tasks, 0.5)
        self.usual: np.ndarray | None = None

    def ask(self, round: int) -> np.ndarray:
        nudge = self.notes[round] = self.rng.choice([-0.05, 0.05], self.seat.tasks)
        request: np.ndarray = np.clip(self.centre + nudge, 0, 1)
        request /= max(1, request.sum() / (self.seat.capacity or np.inf))
        return request

    def tell(self, feedback: fogshare.Feedback) -> None:
        usual = feedback.utility if self.usual is None else self.usual
        surprise = feedback.utility - usual
        self.centre = np.clip(self.centre + 4 * surprise * self.notes[feedback.round], 0, 1)
        self.usual = usual + 0.2 * surprise
