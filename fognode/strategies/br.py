"""Best-response dynamics, a benchmark in Game I of Cheng and Maghsudi, arXiv 2203.14572."""

from dataclasses import replace

import numpy as np
from pydantic import Field

from fognode import strategy
from fognode.capacity import scale_within
from fognode.strategy import Feedback, Sees, Strategy
from shared.numerics.arrays import Floats


class Br(Strategy):
    """Damped best response to the others' total."""

    sees = Sees.PARAMETERS
    batched = True

    class Settings(strategy.Settings):
        damping: float = Field(
            0.5,
            gt=0,
            le=1,
            description="How far it moves to the best response. Lower it if many nodes cycle.",
        )
        initial: float = Field(0.5, ge=0, le=1, description="The first request for every task.")

    settings: Settings

    def start(self) -> None:
        self.x = np.full(self.seat.shape, self.settings.initial)

    def ask(self, round: int) -> Floats:
        return scale_within(self.x, self.seat.capacity)

    def tell(self, feedback: Feedback) -> None:
        game = feedback.parameters
        assert game is not None and feedback.others is not None
        if game.capacity is None and self.seat.capacity is not None:
            game = replace(game, capacity=np.atleast_1d(self.seat.capacity))
        # Moving from the request that was answered, not the latest, keeps it stable under delay.
        request = feedback.request
        moved = request + self.settings.damping * (game.best_response(feedback.others) - request)
        self.x = feedback.where_arrived(moved, self.x)
