"""Gradient ascent from one utility a round, less a running baseline. For each task:

    play    x = y + sigma z          z is random, with mean 0 and variance 1
    learn   y <- y + step z (u - b)  b is a running mean of the utility u

z (u - b) estimates sigma times the slope. Subtracting an earlier utility is the residual feedback
of Zhang, Zhou, Ji and Zavlanos (arXiv 2006.10820), which Huang and Hu bring to games (arXiv
2301.02279). How sigma, z and the step are chosen is ours; docs/strategies.md explains it.
"""

from typing import NamedTuple

import numpy as np
from pydantic import Field

from fognode import strategy
from fognode.capacity import clip, project, scale_within, shift_by_price
from fognode.strategies._clock import Clock, select
from fognode.strategy import Feedback, Sees, Strategy
from shared.limits import MAX_ROUNDS
from shared.numerics.arrays import Floats
from shared.seeds import Draws

# These were tuned together, on the games that docs/strategies.md names; none follows from a proof.
# Changing one would change seeded games. n is the task's `Clock`.
_HEAD_START = 5.0  # added to n, to temper the first steps
_WINDOW = 4.0  # trends cover the last n / _WINDOW rounds
_PATIENCE = 6.5  # n runs back once a squared trend passes _PATIENCE / n; less chases noise
_FIRST_NOISE = 0.05  # the residual's standard deviation, until it has been measured
_LEAST_NOISE = 0.002  # keeps it probing in a game without noise
_JUMP = 4.5  # a residual of so many standard deviations means that the game has changed
_KEPT_AFTER_JUMP = 0.12  # the share of n that is kept after such a change
_LAG_WEIGHT = 0.7  # how much each round of delay shortens a step

# A request's size is y, in units of 1 / (1 + cost), plus _SMALL_REQUEST.
_SMALL_REQUEST = 0.15  # below this, a request no longer shrinks its probes
_SIZE_POWER = 0.7  # sigma grows as this power of the size: a larger request has a flatter peak
_WIDEST_FOR_SIZE = 0.4  # sigma's bound, as a share of the size
_WIDEST = 0.3  # sigma's bound in any case
_DEEPEST = 0.95  # the share of y that a probe may take off: 0 would lose an uncontested task
# At a bound, the far probe lies at most 1 / (_FAR_BASE + _FAR_PER_COST * cost) inside, so that it
# does not overshoot a peak near the bound, and at most sigma n^_RARITY, so that it stays frequent.
_FAR_BASE, _FAR_PER_COST, _RARITY = 1.5, 6, 0.24


class _Estimates(NamedTuple):
    """The whole state, per task, so that lost feedback can leave a seat's part as it was."""

    y: Floats
    """The mean request."""
    sigma: Floats
    """The standard deviation of the probe around it."""
    baseline: Floats
    variance: Floats
    """The variance of the residual, utility - baseline."""
    slope: Floats
    """A running mean of the estimates of utility's slope in the request."""
    cost: Floats
    """A lower bound on the task's cost: the steepest fall of utility seen recently."""
    clock: Clock


class Residual(Strategy):
    """Gradient ascent on utility less its running mean, with probes sized to the noise."""

    sees = Sees.UTILITY
    batched = True

    class Settings(strategy.Settings):
        exploration: float = Field(1.7, ge=1e-3, le=100, description="Scales the probes.")
        step: float = Field(1.5, ge=1e-3, le=100, description="Scales the steps.")
        initial: float = Field(0.25, ge=0, le=1, description="The mean of its first requests.")
        memory: int = Field(
            10_000,
            ge=10,
            le=MAX_ROUNDS,
            description="Rounds after which probes and steps stop shrinking. Less follows change"
            " sooner.",
        )

    settings: Settings

    def start(self) -> None:
        seat, zero = self.seat, np.zeros(self.seat.shape)
        self._luck = Draws(seat.seed, seat.tasks, "uniform")
        self._latest = seat.first_round
        self._widest: Floats | float = _WIDEST
        if seat.capacity is not None:
            # The least requests for all tasks must leave half of the capacity to be placed.
            self._widest = np.minimum(_WIDEST, np.divide(seat.capacity, 2 * seat.tasks))
        y, variance = zero + self.settings.initial, zero + _FIRST_NOISE**2
        sigma, edge = self._probe_size(y, variance, zero, zero)
        y = project(y, edge, 1 - edge, seat.capacity)
        self.estimates = _Estimates(y, sigma, zero, variance, zero, zero, Clock(zero, zero))

    def ask(self, round: int) -> Floats:
        """Ask for one of two points at random, with mean y and variance sigma^2.

        They are y - sigma and y + sigma where both fit. Nearer to a bound, one is at the bound and
        the other is far and rare: that learns as much as frequent small probes, and costs less.
        """
        y, sigma = self.estimates.y, self.estimates.sigma
        near = np.minimum(sigma, np.minimum(_DEEPEST * y, 1 - y))
        far = sigma * sigma / near
        inward = np.where(self._luck[round] * (near + far) < near, far, -near)
        offset = np.where(y < 0.5, inward, -inward)
        self.notes[round], self._latest = (offset / sigma, sigma), round
        return scale_within(clip(y + offset, 0, 1), self.seat.capacity)

    def tell(self, feedback: Feedback) -> None:
        old, (z, sigma) = self.estimates, self.notes[feedback.round]
        n = old.clock.n + _HEAD_START
        rate, trend_rate = 1 / np.sqrt(n), _WINDOW / (n + _WINDOW)

        baseline = np.where(old.clock.n > 0, old.baseline, feedback.utility)
        residual = feedback.utility - baseline
        squared = residual * residual
        variance = old.variance + rate * (squared - old.variance)
        slope = old.slope + trend_rate * (z * residual / sigma - old.slope)
        fall = -slope - np.sqrt(variance * trend_rate) / sigma
        cost = np.maximum(fall, old.cost * (1 - 1 / self.settings.memory))

        # Late feedback repeats what earlier feedback has said, so each piece counts for less.
        lag = self._latest - feedback.round
        stride = self.settings.step * sigma * rate / (1 + _LAG_WEIGHT * lag * rate)
        step = stride / (np.sqrt(variance) + _LEAST_NOISE / 100)  # never divides by 0
        next_sigma, edge = self._probe_size(old.y, variance, cost, old.clock.n)
        y = old.y + step * z * residual
        y = shift_by_price(y, step * sigma, edge, 1 - edge, self.seat.capacity)
        y = clip(y, edge, 1 - edge)

        push = (y - clip(old.y, edge, 1 - edge)) / stride
        clock = old.clock.tick(push, trend_rate, _PATIENCE, self.settings.memory)
        jumped = squared > _JUMP**2 * (old.variance + _LEAST_NOISE**2) * np.maximum(z * z, 1)
        clock = Clock(np.where(jumped, clock.n * _KEPT_AFTER_JUMP, clock.n), clock.trend)
        new = _Estimates(y, next_sigma, baseline + rate * residual, variance, slope, cost, clock)
        arrived = feedback.arrived
        self.estimates = new if arrived is None else select(arrived[..., None], new, old)

    def _probe_size(
        self, y: Floats, variance: Floats, cost: Floats, n: Floats
    ) -> tuple[Floats, Floats]:
        """Return sigma, and how near to a bound y may come.

        With noise s, sigma^2 ~ s / sqrt(n) makes probing cost as much as the error that it leaves.
        A small request or a high cost marks a task with a sharp peak, which needs small probes.
        """
        n = n + _HEAD_START
        unit = 1 / (1 + cost)  # no request much above 1 / cost can pay
        size = y / unit + _SMALL_REQUEST
        noise = np.sqrt(variance) + _LEAST_NOISE
        wanted = (
            self.settings.exploration * np.sqrt(noise / np.sqrt(n)) * np.power(size, _SIZE_POWER)
        )
        sigma = np.minimum(unit * np.minimum(wanted, _WIDEST_FOR_SIZE * size), self._widest)
        nearness = clip(sigma * (_FAR_BASE + _FAR_PER_COST * cost), np.power(n, -_RARITY), 1.0)
        return sigma, sigma * nearness  # the far point then lies sigma / nearness away
