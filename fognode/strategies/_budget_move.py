"""How `budget` moves its request, given what it expects. budget.py has the mathematics."""

from collections.abc import Callable
from typing import NamedTuple, Protocol

import numpy as np

from fognode.capacity import clip
from fognode.strategies._job_estimates import total
from fognode.strategy import Feedback
from shared.numerics.arrays import Floats

# Only ratios of requests make shares, so in overload all nodes may ask for very little.
_LEAST_REQUEST = 1e-30
_LOSS_WEIGHT, _LOSS_POWER = 20, 4
# A node always asks for a few jobs a round, so that it notices when it has recovered.
_PROBE_JOBS, _MOST_PROBE_SHARE = 0.05, 1e-3
LEAST_JOBS = 0.01
_LEAST_KAPPA = 1e-3  # or a node that asks for free would outbid the others far past its time
_LEAST_LEFT = 1e-9  # the least share of a task that the others are taken to have


class Outlook(NamedTuple):
    """The next round as a node expects it, per task."""

    asked: Floats
    """The request that would keep its share."""
    share: Floats
    offered: Floats
    job: Floats
    """One job's time, as a share of the node's working time."""
    loss: Callable[[Floats], Floats]
    """What one more job puts at risk, given the logarithm of how full the node is."""
    fixed_point: Callable[[Callable[[Floats], Floats]], Floats]
    """Finds that logarithm, given the share of its time that the node would use at each."""


class Estimator(Protocol):
    """Learns from a node's own jobs."""

    def after(self, feedback: Feedback, delay: int) -> Outlook:
        """`delay` is how many rounds the node has played since the one that it is told of."""


def request_and_share(feedback: Feedback) -> tuple[Floats, Floats]:
    """Those of the round that is told, kept away from 0 and 1.

    A move starts from these, or late feedback would apply one correction many times.
    """
    share = clip(feedback.allocation, _LEAST_REQUEST, 1 - _LEAST_LEFT)
    return np.maximum(feedback.request, _LEAST_REQUEST), share


def next_request(ahead: Outlook, kappa: Floats, step: float) -> Floats:
    asked, share = ahead.asked, ahead.share
    rivals, work = asked / share - asked, ahead.job * ahead.offered
    cost = np.maximum(kappa, _LEAST_KAPPA) * (asked + rivals) / (1 - share)
    power = step / (1 + 2 * step * share)  # a large share raises its own cost as it grows

    def response(log_fill: Floats) -> Floats:
        worth = (1 + _LOSS_WEIGHT * ahead.loss(log_fill)) ** -_LOSS_POWER
        moved: Floats = np.minimum(asked * (worth / cost) ** power, 1)
        return moved

    def fill(log_fill: Floats) -> Floats:
        request = response(log_fill)
        return total(work * request / (request + rivals))

    # The request depends on how full the node will be, and the reverse.
    log_fill = ahead.fixed_point(fill)
    probe = np.minimum(_PROBE_JOBS / total(ahead.offered), _MOST_PROBE_SHARE)
    return clip(response(log_fill), clip(rivals * probe, _LEAST_REQUEST, 1), 1)
