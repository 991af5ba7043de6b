"""What `budget` expects one more job to cost, in a stream whose scenario has `costs`.

It is the measured cost of the node's own jobs of that task, plus the wait that the job adds to its
other jobs. For the wait, the node takes itself for an M/G/1 queue at load r, in which a job of s
seconds adds, by the Pollaczek-Khinchine formula,

    s x r / (1 - r) x (s / 2 + W) / (the mean job's seconds)        W = the mean wait
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from fognode.strategies._job_estimates import TINY, total
from fognode.strategy import Feedback, Seat
from shared.model.feedback import OwnStream
from shared.numerics.arrays import Floats

_MEMORY = 0.7  # the weight that a round's evidence keeps in the next
_UNSENT_MEMORY, _UNSENT_BY_CHANCE = 0.98, 4  # jobs
_QUEUEING = 0.5  # jobs that are dealt in turn queue less than Poisson arrivals
_FULLEST = 0.9  # the load above which the formula's pole gives way to a straight line


class _Evidence(NamedTuple):
    """Fading sums over past rounds, per task."""

    dealt: Floats
    costs: Floats
    """Without the wait that the formula gave at the time."""
    missed: Floats
    """It fades even without new jobs, or one bad round could keep a node from a task for long."""
    unsent: Floats
    """The jobs that its share promised since it last had one. It cannot get or finish those."""


class CostEstimator:
    """It reads only the node's own jobs, and the prices of its seat."""

    def __init__(self, seat: Seat) -> None:
        assert seat.costs
        self._prices, self._slots = seat.costs, seat.slots
        self._seen = _Evidence(*np.zeros((len(_Evidence._fields), *seat.shape)))

    def after(self, feedback: Feedback, seconds: Floats, mix: Floats) -> Callable[[Floats], Floats]:
        """The cost at each logarithm of the node's load. `mix` is its jobs of each task."""
        jobs, prices, seconds = feedback.jobs, self._prices, seconds / self._slots
        assert isinstance(jobs, OwnStream)
        usual = np.maximum(total(mix * seconds) / np.maximum(total(mix), TINY), TINY)
        left_over = total(mix * seconds**2) / np.maximum(total(mix), TINY) / (2 * usual)
        busy = total(jobs.seconds) / (self._slots * np.maximum(jobs.duration[..., :1], TINY))
        waited = _QUEUEING * _crowding(busy) * left_over * (jobs.on_time + jobs.late)
        costs = jobs.costs - prices.second * np.minimum(waited, jobs.latency_sum - jobs.seconds)
        kept = np.where(jobs.dealt > 0, _MEMORY, 1)  # an old cost stands until a job replaces it
        promised = _UNSENT_MEMORY * self._seen.unsent + feedback.allocation * jobs.offered
        seen = _Evidence(
            dealt=kept * self._seen.dealt + jobs.dealt,
            costs=kept * self._seen.costs + costs,
            missed=_MEMORY * self._seen.missed + jobs.dealt - jobs.on_time,
            unsent=np.where(jobs.on_time + jobs.late > 0, 0, promised),
        )
        self._seen = seen = _Evidence(*map(feedback.where_arrived, seen, self._seen))
        each = (seen.costs + (1 + prices.penalty) * seen.missed) / np.maximum(seen.dealt, TINY)
        is_known = seen.dealt > 0
        untried = total(each) / np.maximum(total(is_known), 1)
        refused = np.maximum(seen.unsent - _UNSENT_BY_CHANCE, 0)
        own = np.where(is_known, each, untried) * (1 + refused) + refused / (
            refused + _UNSENT_BY_CHANCE
        )

        def cost(log_load: Floats) -> Floats:
            crowding = _crowding(np.exp(log_load))
            wait = crowding * left_over
            added = seconds * crowding * (seconds / 2 + wait) / usual
            whole: Floats = own + prices.second * _QUEUEING * (wait + added)
            return whole

        return cost


def _crowding(load: Floats) -> Floats:
    """r / (1 - r), and its tangent above `_FULLEST`."""
    within = np.minimum(load, _FULLEST)
    crowding: Floats = within / (1 - within) + (load - within) / (1 - _FULLEST) ** 2
    return crowding
