"""What a seat is told of a round, and how that is written in a message."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, fields
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from shared.model.contest import Contest
from shared.model.parameters import Parameters
from shared.numerics.arrays import Floats, Ints, Mask
from shared.public import public

_PER_TASK = ("rho", "epsilon", "kappa")


@dataclass(frozen=True, eq=False)
class OwnJobs:
    """A seat's jobs in one round. Each array has the shape of a request."""

    offered: Ints
    """To all seats together."""
    dealt: Ints
    on_time: Ints
    seconds: Floats
    """All the time that it spent on the task's jobs."""


@dataclass(frozen=True, eq=False)
class OwnStream(OwnJobs):
    """In a stream, a round has the jobs that ended in it. `dealt` also counts wasted attempts."""

    late: Ints
    latency_sum: Floats
    """Of those that finished, on time or late."""
    costs: Floats
    """What their latency and joules cost it, where a job on time earns 1."""
    duration: Floats
    """Of the round. It is longer than `round_interval` if the round had to wait for a seat."""


def earned_before_penalty(jobs: OwnJobs) -> Floats | Ints:
    return jobs.on_time - jobs.costs if isinstance(jobs, OwnStream) else jobs.on_time


@public
@dataclass(slots=True, eq=False)
class Feedback:
    """What came of the request made in `round`, which may be some rounds ago."""

    round: int
    request: Floats
    allocation: Floats
    utility: Floats
    """With noise, and net of the payment."""
    others: Floats | None = None
    """The others' total, for a strategy that sees `Sees.PARAMETERS`."""
    parameters: Parameters | None = None
    """The node's own, for a strategy that sees `Sees.PARAMETERS`."""
    arrived: Mask | None = None
    """In a batch, the seats whose feedback was not lost; None for all. The rest hold zeros."""
    jobs: OwnJobs | None = None
    """None in a formula game."""
    payment: Floats = None  # type: ignore[assignment]
    """What the mechanism charged for each task. It is 0 by default, and below 0 for a subsidy."""

    def __post_init__(self) -> None:
        if self.payment is None:
            self.payment = np.zeros(np.shape(self.utility))

    def where_arrived(self, new: NDArray[Any], old: ArrayLike) -> NDArray[Any]:
        """`new` for the seats of a batch that got this feedback, `old` for the rest."""
        if self.arrived is None:
            return new
        trailing = (1,) * (new.ndim - self.arrived.ndim)
        return np.where(self.arrived.reshape(self.arrived.shape + trailing), new, old)


def news_in(feedback: Feedback) -> list[NDArray[Any]]:
    """The arrays that a seat has only from this feedback, and so lacks if it is lost."""
    others = [] if feedback.others is None else [feedback.others]
    jobs = vars(feedback.jobs).values() if feedback.jobs else ()
    return [feedback.allocation, feedback.utility, feedback.payment, *others, *jobs]


def each_array(feedback: Feedback, change: Callable[[NDArray[Any]], Any]) -> Feedback:
    """A copy with `change` applied to each array. It leaves out `parameters`."""
    others, arrived, jobs = feedback.others, feedback.arrived, feedback.jobs
    return Feedback(
        feedback.round,
        change(feedback.request),
        change(feedback.allocation),
        change(feedback.utility),
        others=None if others is None else change(others),
        arrived=None if arrived is None else change(arrived),
        jobs=jobs and type(jobs)(*map(change, vars(jobs).values())),
        payment=change(feedback.payment),
    )


def to_message(feedback: Feedback, has_mechanism: bool) -> dict[str, Any]:
    """The members that one seat's feedback adds to an answer."""
    message = {"allocation": feedback.allocation.tolist(), "utility": feedback.utility.tolist()}
    if has_mechanism:
        message["payment"] = feedback.payment.tolist()
    if feedback.jobs:
        message["measured"] = {name: each.tolist() for name, each in vars(feedback.jobs).items()}
    if (own := feedback.parameters) and feedback.others is not None:
        per_task = {name: getattr(own, name).tolist() for name in _PER_TASK}
        message["others"] = feedback.others.tolist()
        message["parameters"] = per_task | {"barrier": own.barrier, "reward": own.reward}
        if own.reward_parameters:
            message["parameters"]["reward_parameters"] = own.reward_parameters
        if isinstance(own, Contest):
            message["parameters"]["exponent"] = own.exponent
    return message


def from_message(
    message: Mapping[str, Any],
    request: list[float],
    capacity: float | None,
    local_reward: Callable[[str], str],
) -> Feedback:
    """The reverse of `to_message`. `local_reward` gives a reward's name in this process."""
    arrays = np.array((request, message["allocation"], message["utility"]), dtype=float)
    feedback = Feedback(message["round"], arrays[0], arrays[1], arrays[2])
    if payment := message.get("payment"):
        feedback.payment = np.array(payment, float)
    if measured := message.get("measured"):
        told = OwnStream if "latency_sum" in measured else OwnJobs
        feedback.jobs = told(*(np.array(measured[each.name]) for each in fields(told)))
    if own := message.get("parameters"):
        rho, epsilon, kappa = (np.array(own[name]) for name in _PER_TASK)
        bound = None if capacity is None else np.array([capacity])
        reward = local_reward(own["reward"])
        feedback.others = np.array(message["others"])
        settings = own.get("reward_parameters") or {}
        game = Parameters(
            rho, epsilon, kappa, own["barrier"], reward, bound, reward_parameters=settings
        )
        feedback.parameters = Contest.on(game, r) if (r := own.get("exponent")) else game
    return feedback
