"""The best response within the node's own time, from the measured times of its jobs.

For each task, w is the time that all of its jobs would take this node, as a share of the deadline,
and B = x / a - x is what the node's request x competes with. A share a = x / (x + B) earns a and
costs kappa x, so the best request is

    x = clip(sqrt(B max(1 - lambda w, 0) / kappa) - B, floor, 1)

where lambda, the price of its time, is the least for which sum(w a) fits in that time.
"""

from typing import NamedTuple

import numpy as np
from pydantic import Field

from fognode import strategy
from fognode.capacity import clip, scale_within
from fognode.strategy import Feedback, OwnJobs, Strategy
from shared.numerics.arrays import Floats, Mask
from shared.protocol.roles import Sees
from shared.scenario.jobs import DEFAULT_KAPPA

_FIRST_REQUEST = 0.5
# Long steps find the shares quickly, but in a large network they never come to rest.
_OPENING, _OPENING_STEP = 8, 0.5
_FLOOR = 1e-4
_TINY = 1e-12
_BISECTIONS = 40
_MEMORY = 0.9  # how much of its weight a timed job keeps from one round to the next
_JOBS_FOR_HALF_TRUST = 10  # in a round's evidence that the whole node has changed its speed
_SURPRISE = 3  # arrivals so many standard deviations off are a new rate, and no chance
_ARRIVALS_GAIN = 0.2


class _Estimates(NamedTuple):
    """The whole state, per task, so that lost feedback can leave a seat's part as it was."""

    request: Floats
    seconds: Floats
    """Of one job."""
    timed: Floats
    """How many jobs that rests on."""
    offered: Floats
    kappa: Floats


class Budget(Strategy):
    """Times its jobs, and asks for the best shares that it can finish. For jobs games only."""

    sees = Sees.JOBS
    batched = True

    class Settings(strategy.Settings):
        margin: float = Field(0.9, gt=0, le=1, description="The share of the deadline to fill.")
        step: float = Field(0.25, gt=0, le=1, description="How far it moves, after round 8.")

    settings: Settings

    def start(self) -> None:
        zeros = np.zeros(self.seat.shape)
        self._now = _Estimates(zeros + _FIRST_REQUEST, zeros, zeros, zeros, zeros + DEFAULT_KAPPA)

    def ask(self, round: int) -> Floats:
        return scale_within(self._now.request, self.seat.capacity)

    def tell(self, feedback: Feedback) -> None:
        assert feedback.jobs and self.seat.deadline
        old, jobs = self._now, feedback.jobs
        seconds, timed = _job_times(old, jobs)
        offered, kappa = _expected_jobs(old.offered, jobs), _kappa(old.kappa, feedback, jobs)
        asked = feedback.request
        rivals = np.maximum(asked / np.maximum(feedback.allocation, _TINY) - asked, _TINY)
        work = seconds * offered / self.seat.deadline
        best = _best_response(rivals, work, kappa, self.settings.margin)
        # From what it asked then, so that late feedback does not apply one correction many times.
        step = max(self.settings.step, _OPENING_STEP * (self.seat.age(feedback.round) <= _OPENING))
        request = asked + step * (best - asked)
        new = _Estimates(request, seconds, timed, offered, kappa)
        self._now = _Estimates(*map(feedback.where_arrived, new, old))


def _job_times(old: _Estimates, jobs: OwnJobs) -> tuple[Floats, Floats]:
    """A change in the node's speed shows in all its jobs, and so applies to every task."""
    late = jobs.dealt - jobs.on_time
    # If some were late, one was cut off, on average half way through.
    done = jobs.on_time + 0.5 * late / np.maximum(_total(late), 1)
    done = np.where(jobs.seconds > 0, np.maximum(done, 0.5), 0)
    comparable = done * (old.timed > 0)
    expected, spent = _total(comparable * old.seconds), _total(jobs.seconds * (comparable > 0))
    trust = _total(comparable) / (_total(comparable) + _JOBS_FOR_HALF_TRUST)
    seconds = old.seconds * (1 + trust * (spent / np.maximum(expected, _TINY) - 1))
    remembered = np.where(done > 0, _MEMORY * old.timed, old.timed)
    timed = remembered + done
    seconds = (remembered * seconds + jobs.seconds) / np.maximum(timed, _TINY)
    usual = _total(seconds * timed) / np.maximum(_total(timed), _TINY)
    return np.where(timed > 0, seconds, usual), timed


def _expected_jobs(before: Floats, jobs: OwnJobs) -> Floats:
    change = jobs.offered - before
    is_new_rate = change**2 > _SURPRISE**2 * before
    expected: Floats = before + np.where(is_new_rate, 1, _ARRIVALS_GAIN) * change
    return expected


def _kappa(before: Floats, feedback: Feedback, jobs: OwnJobs) -> Floats:
    """Where no job was late, utility is the share of jobs that it did, less kappa x."""
    cost = jobs.on_time / np.maximum(jobs.offered, 1) - feedback.utility
    shown = np.maximum(cost / np.maximum(feedback.request, _TINY), _TINY)
    return np.where((jobs.on_time == jobs.dealt) & (feedback.request > _TINY), shown, before)


def _best_response(rivals: Floats, work: Floats, kappa: Floats, margin: float) -> Floats:
    # Where there is more work than all nodes can do, each asks for less and less. With floors in
    # proportion to their speeds, the shares are still right when all have sunk to them.
    floor = _FLOOR / np.maximum(_total(work), 1)

    def response(price: Floats) -> Floats:
        gain = np.maximum(1 - price * work, 0)
        return clip(np.sqrt(rivals * gain / kappa) - rivals, floor, 1)

    def fits(request: Floats) -> Mask:
        return _total(work * request / (request + rivals)) <= margin

    cheap = np.zeros_like(floor)
    dear = 1 / np.where(work > _TINY, work, 1 / _TINY).min(-1, keepdims=True)
    for _ in range(_BISECTIONS):
        price = (cheap + dear) / 2
        enough = fits(response(price))
        cheap, dear = np.where(enough, cheap, price), np.where(enough, price, dear)
    return response(dear)


def _total(values: np.ndarray) -> Floats:
    total: Floats = values.sum(-1, keepdims=True)
    return total
