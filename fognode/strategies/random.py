"""The baseline that learns nothing: RS in Game II of Cheng and Maghsudi, arXiv 2203.14572."""

from fognode.capacity import scale_within
from fognode.strategy import Feedback, Sees, Strategy
from shared.numerics.arrays import Floats
from shared.seeds import Draws


class Random(Strategy):
    """Uniform random requests."""

    sees = Sees.NOTHING
    batched = True

    def start(self) -> None:
        self._draws = Draws(self.seat.seed, self.seat.tasks, "uniform")

    def ask(self, round: int) -> Floats:
        return scale_within(self._draws[round], self.seat.capacity)

    def tell(self, feedback: Feedback) -> None:
        pass
