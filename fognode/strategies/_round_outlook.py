"""What `budget` expects in a jobs game, where all of a round's jobs must end by its deadline."""

from collections.abc import Callable
from functools import partial

import numpy as np

from fognode.strategies._budget_move import LEAST_JOBS, Outlook, request_and_share
from fognode.strategies._job_estimates import TINY, Arrivals, Durations, Lateness, total
from fognode.strategy import Feedback, Seat
from shared.numerics.arrays import Floats

_RISK_PER_DEVIATION = 1.7  # the slope at which a logistic tail is nearest to the normal one
# Once all nodes are full, it matters less who has too many jobs than who has the quick ones.
_OVERLOAD = 0.5  # so from there, risk rises only this much with the logarithm of the fill
_CUT_OFF = 0.5  # the share of a job that is lost when time runs out
_LEAST_DEVIATION = 0.03  # the least deviation of a round's work, since the estimates have errors
_ROUNDING_VARIANCE = 1 / 6  # the variance of a count that is rounded up or down at random
_WIDEST_LOG_FILL, _BISECTIONS = 8.0, 20


class RoundEstimator:
    """Risk rises with how full the node will be, counted in standard deviations of its round."""

    def __init__(self, seat: Seat, margin: float) -> None:
        zeros = np.zeros(seat.shape)
        self._deadline, self._margin = seat.deadline, margin
        self._times, self._arrivals = Durations.first(zeros), Arrivals.first(zeros)
        self._lateness = Lateness.first(zeros, margin)

    def after(self, feedback: Feedback, delay: int) -> Outlook:
        jobs, deadline, arrived = feedback.jobs, self._deadline, feedback.where_arrived
        assert jobs and deadline
        self._times = Durations(*map(arrived, self._times.after(jobs), self._times))
        self._arrivals = Arrivals(*map(arrived, self._arrivals.after(jobs), self._arrivals))
        lateness = self._lateness.after(jobs, deadline, self._margin)
        self._lateness = Lateness(*map(arrived, lateness, self._lateness))

        asked, share = request_and_share(feedback)
        job = np.maximum(self._times.seconds / (deadline * lateness.working_time), TINY)
        offered = np.maximum(self._arrivals.jobs, LEAST_JOBS)
        jobs_if_full = share * offered / total(share * (job * offered))
        relative_time, failing = job * total(jobs_if_full), lateness.failing + (job > 1)
        deviation = _deviation(jobs_if_full, offered, job, self._times.variance)
        sharpness = _RISK_PER_DEVIATION / deviation

        def loss(log_fill: Floats) -> Floats:
            risk = np.exp(sharpness * np.minimum(log_fill, 0)) + _OVERLOAD * np.maximum(log_fill, 0)
            lost: Floats = risk * relative_time + failing
            return lost

        room = 1 / (1 + _CUT_OFF / total(jobs_if_full))
        return Outlook(asked, share, offered, job, loss, partial(_bisect, room))


def _bisect(room: Floats, fill: Callable[[Floats], Floats]) -> Floats:
    """`room` is the share of its time at which the node counts as full."""
    log_fill, reach = np.zeros_like(room), _WIDEST_LOG_FILL
    for _ in range(_BISECTIONS):
        reach /= 2
        log_fill = log_fill + np.where(fill(log_fill) > room * np.exp(log_fill), reach, -reach)
    return log_fill


def _deviation(jobs: Floats, offered: Floats, job: Floats, variance: Floats) -> Floats:
    """The standard deviation of a round's work, from job times, Poisson arrivals and the deal."""
    arrivals, deal = np.minimum(jobs / offered, 1), np.minimum(jobs, _ROUNDING_VARIANCE)
    of_work = total(job**2 * (jobs * (variance + arrivals) + deal))
    deviation: Floats = np.sqrt(_LEAST_DEVIATION**2 + of_work)
    return deviation
