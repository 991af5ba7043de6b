"""The usual central baseline: a load balancer whose weights are the nodes' true speeds."""

import numpy as np

from fognode.strategy import Feedback, Sees, Strategy
from shared.numerics.arrays import Floats

_SLOWEST = 1e-300  # none of its seats may be able to run a task
_SHORTEST = 1e-9  # a job of no time must not be infinitely fast


class Weighted(Strategy):
    """A central scheduler: fixed shares of each task, by true speed. Only with jobs."""

    sees = Sees.TEAM
    batched = True
    _needs_seconds = True

    def start(self) -> None:
        assert self.seat.seconds is not None
        speed = self.seat.slots / np.maximum(self.seat.seconds, _SHORTEST)
        self._request: Floats = speed / np.maximum(speed.sum(-2, keepdims=True), _SLOWEST)
        if self.seat.capacity is not None:  # all shrink alike, which leaves the shares as they are
            room = self.seat.capacity / np.maximum(self._request.sum(-1, keepdims=True), _SLOWEST)
            self._request *= np.minimum(room.min(-2, keepdims=True), 1)

    def ask(self, round: int) -> Floats:
        return self._request

    def tell(self, feedback: Feedback) -> None:
        pass
