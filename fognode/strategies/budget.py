"""The best response within the node's own time, from the measured times of its jobs.

A request x competes with B = x / a - x. Its share a = x / (x + B) earns a and costs kappa x, so
one more unit of share costs kappa (x + B) / (1 - a). In a node with time to spare that unit is
worth 1, and where cost and worth meet is the best response, x = sqrt(B / kappa) - B. In a node
that may run out of time it is worth

    worth = (1 + 20 loss) ^ -4        loss = risk x (a job's time / the node's mean job's) + failing

where `risk` rises with how full the node will be. Each round multiplies x by worth / cost. All
nodes face nearly the same cost for a task, so they end at the same risk, each with the tasks that
it is quickest at compared with the others.

Jumping to the best response would not do: K nodes that all jump overshoot about K / 2 times.
"""

import numpy as np
from pydantic import Field

from fognode import strategy
from fognode.capacity import scale_within
from fognode.strategies._budget_move import Estimator, next_request
from fognode.strategies._round_outlook import RoundEstimator
from fognode.strategies._stream_outlook import StreamEstimator
from fognode.strategy import Feedback, Sees, Strategy
from shared.model.feedback import earned_before_penalty
from shared.numerics.arrays import Floats
from shared.scenario.parts import DEFAULT_KAPPA

_FIRST_REQUEST = 0.5
_LEAST_TELLING_REQUEST = 1e-9  # below it, kappa x is lost in the rounding of utility


class Budget(Strategy):
    """Times its jobs, and asks for the best shares that it can finish. Only with jobs."""

    sees = Sees.JOBS
    batched = True

    class Settings(strategy.Settings):
        margin: float = Field(
            0.97, ge=0.01, le=1, description="The most of a round's deadline that it counts on."
        )
        step: float = Field(1, gt=0, le=2, description="The power of worth / cost in a move.")

    settings: Settings

    def start(self) -> None:
        seat, zeros = self.seat, np.zeros(self.seat.shape)
        self._request, self._kappa = zeros + _FIRST_REQUEST, zeros + DEFAULT_KAPPA
        self._round = 0
        self._estimator: Estimator = (
            StreamEstimator(seat)
            if seat.round_interval
            else RoundEstimator(seat, self.settings.margin)
        )

    def ask(self, round: int) -> Floats:
        self._round = round
        return scale_within(self._request, self.seat.capacity)

    def tell(self, feedback: Feedback) -> None:
        arrived = feedback.where_arrived
        self._kappa = arrived(_inferred_kappa(self._kappa, feedback), self._kappa)
        ahead = self._estimator.after(feedback, max(self._round - feedback.round, 0))
        self._request = arrived(next_request(ahead, self._kappa, self.settings.step), self._request)


def _inferred_kappa(before: Floats, feedback: Feedback) -> Floats:
    """Infer kappa where no job was late: utility is then what the jobs earned, less kappa x."""
    jobs = feedback.jobs
    assert jobs
    cost = earned_before_penalty(jobs) / np.maximum(jobs.offered, 1) - feedback.utility
    tells = (jobs.on_time == jobs.dealt) & (feedback.request > _LEAST_TELLING_REQUEST)
    return np.where(tells, cost / np.maximum(feedback.request, _LEAST_TELLING_REQUEST), before)
