"""A node's estimates of how long its jobs take, how much time it has, and how many will come.

Each estimate is a tuple of arrays with the shape of a request, or with a last axis of one. It is
never changed: `after` gives the next, so that lost feedback can leave a seat's part as it was.
"""

from typing import NamedTuple, Self

import numpy as np

from fognode.capacity import clip
from fognode.strategy import OwnJobs
from shared.numerics.arrays import Floats

TINY = 1e-12

# How much of its weight a round's evidence keeps from one round to the next.
_TIMES_MEMORY, _MIX_MEMORY, _LONG_MEMORY = 0.9, 0.7, 0.95
_LEAST_TIMED = 0.1  # so that an old estimate stands until the next job replaces it
_FIRST_SPREAD, _FIRST_SPREAD_ROUNDS = 0.2, 3
_SURPRISE = 3  # standard deviations, at which a new speed is as likely as chance
_LEAST_WORKING_TIME = 0.02
_WORKING_TIME_FALLS, _WORKING_TIME_RECOVERS = 0.3, 0.01  # shares of the gap closed in a round
_FAILURE_DEVIATIONS = 2  # standard deviations of extra late jobs, beyond which a task is failing


class Durations(NamedTuple):
    """The estimated seconds that one job of each task takes, and how much they vary."""

    seconds: Floats
    timed: Floats
    """How many jobs the estimate is based on."""
    variance: Floats
    """The variance of a job's time divided by its mean."""
    rounds: Floats
    """How many rounds the variance is based on."""

    @classmethod
    def first(cls, zeros: Floats) -> Self:
        one = zeros[..., :1] + 1
        return cls(zeros, zeros, one * _FIRST_SPREAD**2, one * _FIRST_SPREAD_ROUNDS)

    def after(self, jobs: OwnJobs) -> "Durations":
        late = jobs.dealt - jobs.on_time
        # If some were late, one was cut off, on average half way through.
        done = jobs.on_time + 0.5 * late / np.maximum(total(late), 1)
        done = np.where(jobs.seconds > 0, np.maximum(done, 0.5), 0)

        known = done * (self.timed > 0)
        expected, spent = total(known * self.seconds), total(jobs.seconds * (known > 0))
        # The jobs vary, and so does the estimate that they are compared with.
        squares = total(known * self.seconds**2 * (1 + known / np.maximum(self.timed, 0.5)))
        error = (spent - expected) ** 2 / np.maximum(squares, TINY**2)
        usual_error = _SURPRISE**2 * self.variance + TINY
        # A change in the node's speed shows in all its jobs, and so applies to every task.
        trust = 1 - 1 / (1 + (error / usual_error) ** 2)
        seconds = self.seconds * (1 + trust * (spent / np.maximum(expected, TINY) - 1))
        rounds = np.where(squares > 0, _LONG_MEMORY * self.rounds + 1, self.rounds)
        shift = (np.minimum(error, usual_error + _FIRST_SPREAD**2) - self.variance) / rounds

        remembered = np.maximum(_TIMES_MEMORY * self.timed, _LEAST_TIMED * (self.timed > 0))
        timed = remembered + done
        seconds = (remembered * seconds + jobs.seconds) / np.maximum(timed, TINY)
        usual = total(seconds * timed) / np.maximum(total(timed), TINY)
        variance = self.variance + (squares > 0) * shift
        return Durations(np.where(timed > 0, seconds, usual), timed, variance, rounds)


class Lateness(NamedTuple):
    """Tells apart two causes of late jobs: the node ran out of time, or their task fails."""

    working_time: Floats
    """The share of the deadline that the link leaves for work."""
    dealt: Floats
    late: Floats
    late_if_alike: Floats
    """The late jobs to expect from lack of time alone, which hits every task alike, as jobs run
    in a random order."""

    @classmethod
    def first(cls, zeros: Floats, most: float) -> Self:
        return cls(zeros[..., :1] + most, zeros, zeros, zeros)

    def after(self, jobs: OwnJobs, deadline: float, most: float) -> "Lateness":
        late, worked = jobs.dealt - jobs.on_time, total(jobs.seconds) / deadline
        alike = jobs.dealt * total(late) / np.maximum(total(jobs.dealt), 1)
        counted = self._replace(
            dealt=_LONG_MEMORY * self.dealt + jobs.dealt,
            late=_LONG_MEMORY * self.late + late,
            late_if_alike=_LONG_MEMORY * self.late_if_alike + alike,
        )
        ran_out = total(late * (counted.failing == 0)) > 0
        time = self.working_time + np.where(
            ran_out,
            _WORKING_TIME_FALLS * (worked - self.working_time),
            _WORKING_TIME_RECOVERS * (most - self.working_time),
        )
        least = np.maximum(worked, _LEAST_WORKING_TIME)
        return counted._replace(working_time=clip(time, least, most))

    @property
    def failing(self) -> Floats:
        """The share of each task's jobs that are late beyond what chance explains."""
        by_chance = self.late_if_alike + _FAILURE_DEVIATIONS * np.sqrt(self.late_if_alike)
        share: Floats = np.maximum(self.late - by_chance, 0) / (self.dealt + 1)
        return share


class Arrivals(NamedTuple):
    """The arrivals to plan for. Past rounds are weighted by their jobs, so bursts count most."""

    size: Floats
    weight: Floats
    mix: Floats
    """Recent jobs of each task, which may shift while the size stays."""

    @classmethod
    def first(cls, zeros: Floats) -> Self:
        return cls(zeros[..., :1], zeros[..., :1], zeros)

    def after(self, jobs: OwnJobs) -> "Arrivals":
        size = total(jobs.offered)
        weight = _LONG_MEMORY * self.weight + size
        return Arrivals(
            self.size + size / np.maximum(weight, 1) * (size - self.size),
            weight,
            np.where(size > 0, _MIX_MEMORY * self.mix + jobs.offered, self.mix),
        )

    @property
    def jobs(self) -> Floats:
        return self.size * self.mix / np.maximum(total(self.mix), 1)


def total(values: np.ndarray) -> Floats:
    """Sum over a seat's tasks, and keep that axis."""
    summed: Floats = values.sum(-1, keepdims=True)
    return summed
