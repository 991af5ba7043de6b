"""A rival that never reacts."""

import numpy as np
from pydantic import Field

from fognode import strategy
from fognode.capacity import scale_within
from fognode.strategy import Feedback, Sees, Strategy
from shared.numerics.arrays import Floats


class Constant(Strategy):
    """The same request for every task in every round."""

    sees = Sees.NOTHING
    batched = True

    class Settings(strategy.Settings):
        request: float = Field(0.5, ge=0, le=1, description="What it asks of each task.")

    settings: Settings

    def ask(self, round: int) -> Floats:
        return scale_within(np.full(self.seat.shape, self.settings.request), self.seat.capacity)

    def tell(self, feedback: Feedback) -> None:
        pass
