"""A learner that works in ratios, so that neither the unit of utility nor the size of costs enters.

    play    x = y exp(+-s)                    s shrinks with time, and is wider for a small share
    learn   its utility (`RelativeFit`), and how its share and payment follow x (`LocalRule`)
    move    ln y <- ln y + step (gain - cost) / mean(|gain|, |cost|)    both for one more unit of x

docs/strategies.md explains it.
"""

from typing import NamedTuple

import numpy as np
from pydantic import Field

from fognode import strategy
from fognode.capacity import clip, scale_within, shift_by_price
from fognode.strategies._clock import select
from fognode.strategies._local_rule import LocalRule
from fognode.strategies._relative_fit import RelativeFit
from fognode.strategy import Feedback, Sees, Strategy
from shared.numerics.arrays import Floats
from shared.seeds import Draws

# These were tuned together, on the games that docs/strategies.md names; none follows from a proof.
# Changing one would change seeded games.
_LEAST_SPREAD, _MOST_SPREAD = 0.05, 1.6
_SMALL_SHARE_SPREAD = 0.25  # s is wider by this over the root of its share
_STEP_HALVES_AFTER, _LEAST_STEP = 30, 0.3
_MOST_MOVE = 0.35  # of ln y, in one round
_LEAST_SHARE = 5e-4  # with none, it could never learn that a task has become worth having
_MOST_Y = 1.2  # above 1, so that a node that wants all it can get is not perturbed away from it
_LEAST_Y = 1e-12


class _Beliefs(NamedTuple):
    """The whole state, so that lost feedback can leave a task's part as it was."""

    fit: RelativeFit
    rule: LocalRule
    y: Floats
    share: Floats
    """About what y would get."""


class ScaleFree(Strategy):
    """Fits its utility in any unit, and moves its request by ratios. It reads its payments."""

    sees = Sees.ALLOCATION
    batched = True

    class Settings(strategy.Settings):
        spread: float = Field(
            0.9, gt=0, le=100, description="It perturbs ln x by this over the root of its age."
        )
        step: float = Field(
            2.0, gt=0, le=100, description="Scales its moves, which shrink with age."
        )
        memory: int = Field(2000, ge=10, le=10**9, description="The rounds that its fit covers.")
        initial: float = Field(0.5, ge=1e-6, le=1, description="The middle of its first requests.")

    settings: Settings

    def start(self) -> None:
        seat, zero = self.seat, np.zeros(self.seat.shape)
        self._luck, self._latest = Draws(seat.seed, seat.tasks, "uniform"), seat.first_round
        y = scale_within(zero + self.settings.initial, seat.capacity)
        self.beliefs = _Beliefs(
            RelativeFit.empty(seat.shape), LocalRule.unknown(seat.shape), y, zero + 0.5
        )

    def ask(self, round: int) -> Floats:
        self._latest, (fit, _, y, share) = round, self.beliefs
        spread = np.maximum(self.settings.spread / np.sqrt(fit.rounds + 1), _LEAST_SPREAD)
        # A small share moves utility little, so it must move further to show through the noise.
        spread *= 1 + _SMALL_SHARE_SPREAD / np.sqrt(share)
        offset = np.copysign(np.minimum(spread, _MOST_SPREAD), self._luck[round] - 0.5)
        self.notes[round] = offset
        return scale_within(np.minimum(y * np.exp(offset), 1), self.seat.capacity)

    def tell(self, feedback: Feedback) -> None:
        old, seen = self.beliefs, feedback.where_arrived(feedback.request > 0, False)
        request, share = np.where(seen, feedback.request, 1), feedback.allocation
        total = np.where(share > 1e-100, request / np.maximum(share, 1e-100), 0)
        earned = feedback.utility + feedback.payment
        fit = old.fit.updated(request, share, total, earned, self.settings.memory)
        offset = self.notes.get(feedback.round, 0 * share)
        rule = old.rule.updated(request, share, feedback.payment, offset)
        new = self._moved(old.y, fit, rule, lag=self._latest - feedback.round)
        self.beliefs = new if seen.all() else select(seen, new, old, features_last=True)

    def _moved(self, y: Floats, fit: RelativeFit, rule: LocalRule, lag: int) -> _Beliefs:
        odds = clip(rule.odds_at(y, exponent := rule.exponent), 1e-100, 1e100)
        gain, cost = fit.margins_at(y, odds, exponent)
        cost += rule.price
        step = np.maximum(self.settings.step / (1 + fit.rounds / _STEP_HALVES_AFTER), _LEAST_STEP)
        pull = 2 * step / (np.abs(gain) + np.abs(cost) + 1e-100) / np.maximum(exponent, 1)
        pull /= 1 + lag / 2  # with a lag, the same news is acted on many times
        move, most = pull * (gain - cost), _MOST_MOVE / np.sqrt(1 + lag)
        if (capacity := self.seat.capacity) is not None:
            point, (low, high) = y + y * move, np.minimum([y - y * most, y + y * most], 1)
            move += (shift_by_price(point, y * pull, low, high, capacity) - point) / y
        move = clip(np.maximum(move, np.log(_LEAST_SHARE / odds)), -most, most)
        y, odds = clip(y * np.exp(move), _LEAST_Y, _MOST_Y), odds * np.exp(move)
        if capacity is not None:
            y *= capacity / np.maximum(np.minimum(y, 1).sum(-1, keepdims=True), capacity)
        return _Beliefs(fit, rule, y, odds / (1 + odds))
