"""What a node can tell of the mechanism, from how its share and price answer its own perturbations.

A perturbation is random, so whatever moves with it is moved by it, and not by rivals or by time.
"""

from typing import NamedTuple, Self

import numpy as np

from fognode.capacity import clip
from shared.numerics.arrays import Floats

# The values below were tuned with those of scale_free.py. Changing one would change seeded games.
_LEVEL_RATE, _RESPONSE_RATE = 0.4, 0.02  # the weights of a new round in the running means
_SIGNIFICANT = 4.0  # standard errors, short of which shares are taken to be proportional
_EXPONENTS = 0.02, 10.0
_MOST_ODDS = 1e9  # keeps a lone node's logarithm finite


class LocalRule(NamedTuple):
    """Near its requests, the odds a / (1 - a) go with x^r, and the price with ln x."""

    levels: Floats
    """Running means of ln x and of the log odds, along the last axis."""
    latest: Floats
    """ln x, the log odds and the price, in the latest round."""
    responses: Floats
    """Running means of the change in each of those, times the perturbation."""
    doubt: Floats
    """The variance of the second response less the first."""
    rounds: Floats

    @classmethod
    def unknown(cls, shape: tuple[int, ...]) -> Self:
        zero, three = np.zeros(shape), np.zeros((*shape, 3))
        return cls(np.zeros((*shape, 2)), three, three, zero, zero)

    @property
    def exponent(self) -> Floats:
        """r, for all tasks together. It is 1 under the proportional rule."""
        own, odds, _ = np.moveaxis(self.responses, -1, 0)
        own, odds, doubt = (each.copy().sum(-1, keepdims=True) for each in (own, odds, self.doubt))
        is_shown = (np.square(odds - own) > _SIGNIFICANT**2 * doubt) & (own > 0)
        return np.where(is_shown, clip(odds / np.maximum(own, 1e-100), *_EXPONENTS), 1)

    @property
    def price(self) -> Floats:
        """What one more unit of request adds to its payment."""
        own, _, price = np.moveaxis(self.responses, -1, 0)
        marginal: Floats = self.latest[..., 2] + price / np.maximum(own, 1e-4)
        return marginal

    def odds_at(self, request: Floats, exponent: Floats) -> Floats:
        odds: Floats = np.exp(
            self.levels[..., 1] + exponent * (np.log(request) - self.levels[..., 0])
        )
        return odds

    def updated(
        self, request: Floats, share: Floats, payment: Floats, offset: Floats
    ) -> "LocalRule":
        odds = clip(share / np.maximum(1 - share, 1e-100), 1e-100, _MOST_ODDS)
        latest = np.stack([np.log(request), np.log(odds), payment / request], -1)
        rounds = self.rounds + 1
        rate = np.maximum(1 / rounds, _LEVEL_RATE)[..., None]
        levels = self.levels + rate * (latest[..., :2] - self.levels)
        news = (latest - self.latest) * (offset * (rounds > 1))[..., None]
        responses = self.responses + _RESPONSE_RATE * (news - self.responses)
        added = np.square(_RESPONSE_RATE * (news[..., 1] - news[..., 0]))
        doubt = (1 - _RESPONSE_RATE) ** 2 * self.doubt + added
        return LocalRule(levels, latest, responses, doubt, rounds)
