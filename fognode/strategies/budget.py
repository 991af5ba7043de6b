"""The best response within the node's own time, from the measured times of its jobs.

A request x competes with B = x / a - x. Its share a = x / (x + B) earns a and costs kappa x, so
one more unit of share costs kappa (x + B) / (1 - a). In a node with time to spare that unit is
worth 1, and where cost and worth meet is the best response, x = sqrt(B / kappa) - B. In a node
that may run out of time it is worth

    worth = (1 + 20 loss) ^ -4        loss = risk x (a job's time / the node's mean job's) + failing

where `risk` rises with how full the node will be, counted in standard deviations of its round.
Each round multiplies x by worth / cost. All nodes face nearly the same cost for a task, so they
end at the same risk, each with the tasks that it is quickest at compared with the others.

Jumping to the best response would not do: K nodes that all jump overshoot about K / 2 times.
"""

from typing import NamedTuple

import numpy as np
from pydantic import Field

from fognode import strategy
from fognode.capacity import clip, scale_within
from fognode.strategies._job_estimates import TINY, Arrivals, Durations, Lateness, total
from fognode.strategy import Feedback, OwnJobs, Sees, Strategy
from shared.numerics.arrays import Floats
from shared.scenario.parts import DEFAULT_KAPPA

_FIRST_REQUEST = 0.5
# Only ratios of requests make shares, so in overload all nodes may ask for very little.
_LEAST_REQUEST = 1e-30
_LOSS_WEIGHT, _LOSS_POWER = 20, 4
_RISK_PER_DEVIATION = 1.7  # the slope at which a logistic tail is nearest to the normal one
# Once all nodes are full, it matters less who has too many jobs than who has the quick ones.
_OVERLOAD = 0.5  # so from there, risk rises only this much with the logarithm of the fill
_CUT_OFF = 0.5  # the share of a job that is lost when time runs out
_LEAST_DEVIATION = 0.03  # the least deviation of a round's work, since the estimates have errors
_ROUNDING_VARIANCE = 1 / 6  # the variance of a count that is rounded up or down at random
# A node always asks for a few jobs a round, so that it notices when it has recovered.
_PROBE_JOBS, _MOST_PROBE_SHARE = 0.05, 1e-3
_LEAST_JOBS = 0.01
_LEAST_KAPPA = 1e-3  # or a node that asks for free would outbid the others far past its time
_LEAST_TELLING_REQUEST = 1e-9  # below it, kappa x is lost in the rounding of utility
_LEAST_LEFT = 1e-9  # the least share of a task that the others are taken to have
_WIDEST_LOG_FILL, _BISECTIONS = 8.0, 20


class _ExpectedRound(NamedTuple):
    """The next round as the node expects it, per task."""

    offered: Floats
    job: Floats
    """One job's time, as a share of the node's working time."""
    variance: Floats
    failing: Floats
    kappa: Floats


class Budget(Strategy):
    """Times its jobs, and asks for the best shares that it can finish. For jobs games only."""

    sees = Sees.JOBS
    batched = True

    class Settings(strategy.Settings):
        margin: float = Field(
            0.97, ge=0.01, le=1, description="The most of the deadline that it counts on."
        )
        step: float = Field(1, gt=0, le=2, description="The power of worth / cost in a move.")

    settings: Settings

    def start(self) -> None:
        zeros = np.zeros(self.seat.shape)
        self._request, self._kappa = zeros + _FIRST_REQUEST, zeros + DEFAULT_KAPPA
        self._times, self._arrivals = Durations.first(zeros), Arrivals.first(zeros)
        self._lateness = Lateness.first(zeros, self.settings.margin)

    def ask(self, round: int) -> Floats:
        return scale_within(self._request, self.seat.capacity)

    def tell(self, feedback: Feedback) -> None:
        jobs, deadline, arrived = feedback.jobs, self.seat.deadline, feedback.where_arrived
        assert jobs and deadline
        self._times = Durations(*map(arrived, self._times.after(jobs), self._times))
        self._arrivals = Arrivals(*map(arrived, self._arrivals.after(jobs), self._arrivals))
        lateness = self._lateness.after(jobs, deadline, self.settings.margin)
        self._lateness = Lateness(*map(arrived, lateness, self._lateness))
        self._kappa = arrived(_inferred_kappa(self._kappa, feedback, jobs), self._kappa)

        job = np.maximum(self._times.seconds / (deadline * lateness.working_time), TINY)
        offered = np.maximum(self._arrivals.jobs, _LEAST_JOBS)
        ahead = _ExpectedRound(
            offered, job, self._times.variance, lateness.failing + (job > 1), self._kappa
        )
        # Start from that round's request, or late feedback would apply one correction many times.
        request = _next_request(feedback.request, feedback.allocation, ahead, self.settings.step)
        self._request = arrived(request, self._request)


def _next_request(asked: Floats, share: Floats, ahead: _ExpectedRound, step: float) -> Floats:
    asked, share = np.maximum(asked, _LEAST_REQUEST), clip(share, _LEAST_REQUEST, 1 - _LEAST_LEFT)
    rivals, work = asked / share - asked, ahead.job * ahead.offered
    cost = np.maximum(ahead.kappa, _LEAST_KAPPA) * (asked + rivals) / (1 - share)
    jobs_if_full = share * ahead.offered / total(share * work)
    relative_time = ahead.job * total(jobs_if_full)
    room = 1 / (1 + _CUT_OFF / total(jobs_if_full))
    sharpness = _RISK_PER_DEVIATION / _deviation(jobs_if_full, ahead)
    power = step / (1 + 2 * step * share)  # a large share raises its own cost as it grows

    def response(log_fill: Floats) -> Floats:
        risk = np.exp(sharpness * np.minimum(log_fill, 0)) + _OVERLOAD * np.maximum(log_fill, 0)
        worth = (1 + _LOSS_WEIGHT * (risk * relative_time + ahead.failing)) ** -_LOSS_POWER
        moved: Floats = np.minimum(asked * (worth / cost) ** power, 1)
        return moved

    # The request depends on how full the node will be, and the reverse: bisect for a fixed point.
    log_fill, reach = np.zeros_like(sharpness), _WIDEST_LOG_FILL
    for _ in range(_BISECTIONS):
        request, reach = response(log_fill), reach / 2
        is_fuller = total(work * request / (request + rivals)) > room * np.exp(log_fill)
        log_fill = log_fill + np.where(is_fuller, reach, -reach)
    probe = np.minimum(_PROBE_JOBS / total(ahead.offered), _MOST_PROBE_SHARE)
    return clip(response(log_fill), np.clip(rivals * probe, _LEAST_REQUEST, 1), 1)


def _deviation(jobs: Floats, ahead: _ExpectedRound) -> Floats:
    """The standard deviation of a round's work, from job times, Poisson arrivals and the deal."""
    arrivals, deal = np.minimum(jobs / ahead.offered, 1), np.minimum(jobs, _ROUNDING_VARIANCE)
    variance = total(ahead.job**2 * (jobs * (ahead.variance + arrivals) + deal))
    deviation: Floats = np.sqrt(_LEAST_DEVIATION**2 + variance)
    return deviation


def _inferred_kappa(before: Floats, feedback: Feedback, jobs: OwnJobs) -> Floats:
    """Infer kappa where no job was late: utility is then the share of jobs done, less kappa x."""
    cost = jobs.on_time / np.maximum(jobs.offered, 1) - feedback.utility
    tells = (jobs.on_time == jobs.dealt) & (feedback.request > _LEAST_TELLING_REQUEST)
    return np.where(tells, cost / np.maximum(feedback.request, _LEAST_TELLING_REQUEST), before)
