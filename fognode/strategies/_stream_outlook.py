"""What `budget` expects in a stream, where its jobs queue and carry over from round to round."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from fognode.capacity import clip
from fognode.strategies._budget_move import LEAST_JOBS, Outlook, request_and_share
from fognode.strategies._job_estimates import TINY, total
from fognode.strategies._stream_costs import CostEstimator
from fognode.strategy import Feedback, Seat
from shared.model.feedback import OwnStream
from shared.numerics.arrays import Floats

# Risk is this power of the node's load. Once all nodes are full, it matters less who has too many
# jobs than who has the quick ones, so above load 1 the power is lower.
_STEEPNESS, _STEEPNESS_IN_OVERLOAD = 10.0, 3.0
# When all nodes are too full, all ask for less, and no share moves. A task's total thus creeps to
# its level, unless each node expects this much of the total's last change to come again.
_MOMENTUM, _WIDEST_CHANGE = 0.8, 100.0
_MEMORY, _UNSENT_MEMORY = 0.9, 0.8  # the weight that a round's evidence keeps in the next
_LEAST_FINISHED = 0.5  # a job that was cut off is taken to have been half done
_BUSY = 0.7  # from this load on, a node does not wonder why it is sent no job of some task
_UNSENT_BY_CHANCE = 3  # jobs
_MOST_FAILING = 0.1  # at which such a task is worth about a hundredth
_WIDEST_LOG_LOAD, _STEPS = 4.0, 12


class _Evidence(NamedTuple):
    """Fading sums over past rounds, per task."""

    rounds: Floats
    offered: Floats
    seconds: Floats
    finished: Floats
    unsent: Floats
    """The jobs that its share promised since it last ran one, while it had time for them."""


class StreamEstimator:
    """A job's time counts all the time spent on its task, so a task that often fails is slow."""

    def __init__(self, seat: Seat) -> None:
        assert seat.round_interval
        self._seat, self._working_time = seat, seat.slots * seat.round_interval
        self._interval = seat.round_interval
        has_costs = seat.costs and (seat.costs.second or seat.costs.joule)
        self._costs = CostEstimator(seat) if has_costs else None
        self._totals: dict[int, Floats] = {}
        self._grid = np.arange(_STEPS + 1.0).reshape(-1, *[1] * len(seat.shape))
        self._seen = _Evidence(*np.zeros((len(_Evidence._fields), *seat.shape)))

    def after(self, feedback: Feedback, delay: int) -> Outlook:
        assert isinstance(feedback.jobs, OwnStream)
        asked, share = request_and_share(feedback)
        seen = self._updated(feedback.jobs, share)
        self._seen = _Evidence(*map(feedback.where_arrived, seen, self._seen))
        asked = asked * self._trend(feedback, asked / share, delay) ** _MOMENTUM
        seconds = _seconds_a_job(seen)
        job = seconds / self._working_time
        offered = np.maximum(seen.offered / seen.rounds, LEAST_JOBS)
        relative_time = job * total(share * offered) / total(share * offered * job)
        # The dispatcher sends nothing that the node cannot run, or cannot finish in time.
        refused = np.maximum(seen.unsent - _UNSENT_BY_CHANCE, 0)
        relative_time *= 1 + refused
        failing = _MOST_FAILING * refused / (refused + _UNSENT_BY_CHANCE)

        cost = self._costs and self._costs.after(feedback, seconds, share * offered)

        def loss(log_load: Floats) -> Floats:
            log_risk = np.minimum(_STEEPNESS * log_load, _STEEPNESS_IN_OVERLOAD * log_load)
            lost: Floats = np.exp(log_risk) * relative_time + failing
            return lost + cost(log_load) if cost else lost

        return Outlook(asked, share, offered, job, loss, self._search_grids)

    def _trend(self, feedback: Feedback, asked_by_all: Floats, delay: int) -> Floats:
        """The factor by which each task's total has moved, since the round that it answered."""
        round, cause = feedback.round, feedback.round - delay - 1
        before = self._totals.get(cause, asked_by_all)
        self._totals = {each: kept for each, kept in self._totals.items() if each > cause}
        if self._seat.age(round) > delay + 1:  # the move from the first guess is no trend
            self._totals[round] = feedback.where_arrived(asked_by_all, np.nan)
        return clip(np.nan_to_num(asked_by_all / before, nan=1), 1 / _WIDEST_CHANGE, _WIDEST_CHANGE)

    def _search_grids(self, load: Callable[[Floats], Floats]) -> Floats:
        """A coarse grid, a fine one and a straight line take far fewer NumPy calls than halving."""
        lowest, step = np.array(-_WIDEST_LOG_LOAD), 2 * _WIDEST_LOG_LOAD
        for is_coarse in (True, False):
            points = lowest + self._grid * (step := step / _STEPS)
            excess = np.log(load(points) + TINY) - points  # it falls from point to point
            steps = clip(excess[:-1] / (excess[:-1] - excess[1:]), 0, 1).sum(0)
            lowest = lowest + step * (np.floor(steps) if is_coarse else steps)
        return lowest

    def _updated(self, jobs: OwnStream, share: Floats) -> _Evidence:
        seen, has_run = self._seen, jobs.seconds > 0
        kept = np.where(has_run, _MEMORY, 1)  # an old time stands until a new job replaces it
        # A node that ran nothing at all may have been down, which says nothing of one task.
        rounds = np.maximum(jobs.duration / self._interval, 1)
        busy = total(jobs.seconds) / self._working_time / rounds
        idle = np.where(busy > 0, np.maximum(1 - busy / _BUSY, 0), 0)
        unsent = _UNSENT_MEMORY * seen.unsent + share * jobs.offered * idle
        return _Evidence(
            rounds=_MEMORY * seen.rounds + rounds,
            offered=_MEMORY * seen.offered + jobs.offered,
            seconds=kept * seen.seconds + jobs.seconds,
            finished=kept * seen.finished + jobs.on_time + jobs.late,
            unsent=np.where(has_run | (jobs.on_time > 0), 0, unsent),
        )


def _seconds_a_job(seen: _Evidence) -> Floats:
    """A task that it has not run is taken to be like the others, so that it asks to try it."""
    known = (seen.seconds > 0) | (seen.finished > 0)
    logs = np.log(np.maximum(seen.seconds / np.maximum(seen.finished, _LEAST_FINISHED), TINY))
    usual = total(logs * known) / np.maximum(total(known), 1)
    seconds: Floats = np.exp(np.where(known, logs, usual))
    return seconds
