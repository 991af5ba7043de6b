"""Posterior sampling on a fit of the node's own utility. For each task:

    learn   the fit (`UtilityFit`) and the rivals' total, from x, a and u
    move    y <- y + damping (peak - y)       peak = y + slope / curvature, in the mean fit
    play    x = y + (a sampled fit's best response - the mean fit's)

docs/strategies.md explains it.
"""

from typing import NamedTuple

import numpy as np
from pydantic import Field

from fognode import strategy
from fognode.capacity import clip, scale_within, shift_by_price
from fognode.strategies._clock import Clock, select
from fognode.strategies._utility_fit import UtilityFit
from fognode.strategy import Feedback, Sees, Strategy
from shared.numerics.arrays import Floats
from shared.seeds import Draws

_LEAST_SHARE = 1e-6  # a request of 0 would hide the others' total
_LEAST_RIVALS = 1e-9  # keeps a lone node's slope finite

# The rest were tuned together, on the games that docs/strategies.md names; none follows from a
# proof. Changing one would change seeded games.
_WINDOW = 6.0  # the rivals' mean and trend cover the last n / _WINDOW rounds of their `Clock`
_PATIENCE = 12.0  # n runs back once a squared trend passes _PATIENCE / n; less chases noise
_MEMORY = 1000  # the rounds after which averages stop lengthening, and exploration fading
_SLOWEST_VARIANCE = 0.02  # the least weight of a new round in the rivals' variance

# Draws are scaled by `exploration` / (rounds / _FADE_ROUNDS + _FADE_START) ** _FADE_POWER.
_FADE_ROUNDS, _FADE_START, _FADE_POWER = 100, 0.1, 0.25
_DEEPEST_PROBE = 0.4  # the share of y that exploration may take off
_REACH, _REACH_OF_TOTAL = 1.5, 0.15  # it may add _REACH * (y + _REACH_OF_TOTAL * the task's total)
_CHECK_DEVIATIONS = 8  # a recheck asks enough to gain this many deviations of the noise

# A node's room is y + _SMALL_SHARE * the task's total.
_SMALL_SHARE = 0.02  # below this, a share no longer slows the node down
_DAMPING_PER_SHARE = 2  # it moves at most this times room / total of the way to the peak
_MOST_FALL, _MOST_RISE = 0.75, 0.7  # in one round, as shares of y and of its room


class _Rivals(NamedTuple):
    """Tracks the square root of the rivals' total B = O + d.

    A best response is nearer to linear in that root than in B.
    """

    root: Floats
    variance: Floats
    clock: Clock

    def updated(self, rivals: Floats) -> "_Rivals":
        error = np.sqrt(rivals) - self.root
        rate = _WINDOW / (self.clock.n + _WINDOW)
        news = np.where(self.clock.n > 0, error, 0)
        weight = np.maximum(rate, _SLOWEST_VARIANCE)
        variance = self.variance + weight * (news * news - self.variance)
        clock = self.clock.tick(news / (np.sqrt(variance) + 1e-12), rate, _PATIENCE, _MEMORY)
        return _Rivals(self.root + rate * error, variance, clock)


class _NextMove(NamedTuple):
    """What `ask` needs, worked out once for each feedback."""

    y: Floats
    """The request before exploration."""
    peak: Floats
    """Where the mean fit peaks, by a Newton step, if requests had no bounds."""
    spread: Floats
    """The standard deviation of that peak among the draws."""
    step: Floats
    """How far the peak moves per unit of slope."""
    best: Floats
    """The best response within the bounds."""
    reach: Floats
    """The most that exploration may add."""
    check: Floats
    """A request whose outcome would stand out from the noise if the cost had fallen."""


class _Beliefs(NamedTuple):
    """The whole state, so that lost feedback can leave a task's part as it was."""

    fit: UtilityFit
    rivals: _Rivals
    plan: _NextMove


class Posterior(Strategy):
    """Fits its utility from its allocation, and moves toward a sampled fit's best response."""

    sees = Sees.ALLOCATION
    batched = True

    class Settings(strategy.Settings):
        exploration: float = Field(
            0.9, ge=0, le=100, description="Scales the draws from the fit; 0 plays its mean."
        )
        damping: float = Field(
            0.9, gt=0, le=1, description="The most of the way to a best response in one round."
        )
        drift: float = Field(
            0.0025,
            ge=0,
            le=0.1,
            description="By what fraction it expects a cost to change in a round. More follows"
            " change sooner.",
        )
        recheck: float = Field(
            0.003,
            ge=0,
            le=1,
            description="The chance in a round that it retries a task it has left.",
        )
        initial: float = Field(0.3, ge=1e-6, le=1, description="The mean of its first requests.")

    settings: Settings

    def start(self) -> None:
        seat, zero = self.seat, np.zeros(self.seat.shape)
        self._normal = Draws(seat.seed, seat.tasks, "normal")
        self._luck = Draws(seat.seed, seat.tasks, "uniform")
        self._latest = seat.first_round
        self._low = zero + 1e-15  # as good as 0, for pricing a capacity
        y = scale_within(zero + self.settings.initial, seat.capacity)
        rivals = _Rivals(zero, zero, Clock(zero, zero))
        # Until the first feedback, requests scatter by a fifth around `initial`.
        plan = _NextMove(y, peak=y, spread=y / 5, step=y, best=y, reach=y, check=y)
        self.beliefs = _Beliefs(UtilityFit.prior(seat.shape), rivals, plan)

    def ask(self, round: int) -> Floats:
        """Ask for y, plus the change that a random draw from the fit makes to the best response."""
        self._latest, plan, capacity = round, self.beliefs.plan, self.seat.capacity
        peak = plan.peak + plan.spread * self._normal[round]
        probe = clip(shift_by_price(peak, plan.step, self._low, 1.0, capacity), 0, 1) - plan.best
        request = plan.y + clip(probe, -_DEEPEST_PROBE * plan.y, plan.reach)
        # Draws alone would never go back to a task that it has given up with good reason.
        checking = self._luck[round] < self.settings.recheck
        return scale_within(clip(request, checking * plan.check, 1), capacity)

    def tell(self, feedback: Feedback) -> None:
        old, request = self.beliefs, feedback.request
        seen = feedback.allocation > 0  # lost feedback has an allocation of 0
        total = np.where(seen, request, 1) / np.where(seen, feedback.allocation, 1)
        fit = old.fit.updated(
            request, feedback.allocation, total, feedback.utility, self.settings.drift
        )
        rivals = old.rivals.updated(np.maximum(total - request, 0))
        plan = self._plan(old.plan.y, fit, rivals, lag=self._latest - feedback.round)
        new = _Beliefs(fit, rivals, plan)
        self.beliefs = new if seen.all() else select(seen, new, old)

    def _plan(self, y: Floats, fit: UtilityFit, tracked: _Rivals, lag: int) -> _NextMove:
        settings, capacity = self.settings, self.seat.capacity
        rivals = tracked.root * tracked.root + _LEAST_RIVALS
        slope, doubt, curvature = fit.slope_at(y, rivals)
        step = 1 / curvature
        peak = y + step * slope
        priced = shift_by_price(peak, step, self._low, 1.0, capacity)
        # Exploring early is worth more, as more rounds are left to profit from it.
        age = np.minimum(fit.rounds, _MEMORY) / _FADE_ROUNDS + _FADE_START
        eagerness = settings.exploration / np.power(age, _FADE_POWER)
        total = y + rivals
        reach = _REACH * (y + _REACH_OF_TOTAL * total)
        clear_gain = _CHECK_DEVIATIONS * np.sqrt(fit.noise)
        check = np.minimum(clear_gain / (np.abs(slope) + 1 / total), reach)

        # A small share means many rivals who make the same move, and a lag means that the same
        # news is acted on many times. Either would overshoot unless the move is damped to match.
        room = y + _SMALL_SHARE * total
        damping = np.minimum(settings.damping, _DAMPING_PER_SHARE * room / total)
        move = clip(damping * (priced - y), -_MOST_FALL * y, _MOST_RISE * room) / (1 + lag)
        y = scale_within(clip(y + move, _LEAST_SHARE * np.minimum(rivals, 1), 1), capacity)
        return _NextMove(y, peak, eagerness * step * doubt, step, clip(priced, 0, 1), reach, check)
