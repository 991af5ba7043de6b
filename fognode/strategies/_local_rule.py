"""What a node can tell of the mechanism, from how its share and price answer its own perturbations.

A perturbation is random, so whatever moves with it is moved by it, and not by rivals or by time.
Until a sign test over all its tasks says otherwise, shares count as proportional, and the price
as one that its own request does not move.
"""

from typing import NamedTuple, Self

import numpy as np

from fognode.capacity import clip
from shared.numerics.arrays import Floats

# The values below were tuned with those of scale_free.py. Changing one would change seeded games.
_LEVEL_RATE, _RESPONSE_RATE = 0.4, 0.02  # the weights of a new round in the running means
_SIGNIFICANT = 4.0  # standard errors
_EXPONENTS = (-1, 0.05), (1, 10.0)  # the furthest that it may lie in each direction
_MOST_ODDS = 1e9  # keeps a lone node's logarithm finite
_ROUNDING = 1e-9  # a smaller change, as a share of the value, has no sign
_ODDS, _PRICE = 1, 2  # places along the last axis, after ln x


class LocalRule(NamedTuple):
    """Near its requests, the odds a / (1 - a) go with x^r, and the price with ln x."""

    latest: Floats
    """ln x, the log odds less that, and the price, in the latest round."""
    levels: Floats
    """Running means of those three."""
    responses: Floats
    """Running means of the change in each, times the perturbation."""
    signs: Floats
    """Running means of the signs of those products."""
    rounds: Floats

    @classmethod
    def unknown(cls, shape: tuple[int, ...]) -> Self:
        zero = np.zeros((*shape, 3))
        return cls(zero, zero, zero, zero, np.zeros(shape))

    @property
    def exponent(self) -> Floats:
        """r, for all tasks together. It is 1 under the proportional rule."""
        own, odds = (_over_tasks(self.responses, at) for at in (0, _ODDS))
        least, most = (np.where(self._direction(_ODDS) == way, r, 1) for way, r in _EXPONENTS)
        return clip(1 + odds / np.maximum(own, 1e-100), least, most)

    @property
    def price(self) -> Floats:
        """What one more unit of request adds to its payment."""
        rise = self.responses[..., _PRICE] / np.maximum(self.responses[..., 0], 1e-4)
        # Early estimates are wild. These bounds span payments from a flat fee to one in x^4.
        mean, way = self.latest[..., _PRICE], self._direction(_PRICE)
        return mean + clip(rise, -np.abs(mean) * (way < 0), 3 * np.abs(mean) * (way > 0))

    def odds_at(self, request: Floats, exponent: Floats) -> Floats:
        usual = self.levels[..., 0]
        odds: Floats = np.exp(
            self.levels[..., _ODDS] + usual + exponent * (np.log(request) - usual)
        )
        return odds

    def updated(
        self, request: Floats, share: Floats, payment: Floats, offset: Floats
    ) -> "LocalRule":
        odds = clip(share / np.maximum(1 - share, 1e-100), 1e-100, _MOST_ODDS)
        latest = np.stack([np.log(request), np.log(odds / request), payment / request], -1)
        rounds, change = self.rounds + 1, latest - self.latest
        levels = self.levels + np.maximum(1 / rounds, _LEVEL_RATE)[..., None] * (
            latest - self.levels
        )
        counts = (np.abs(change) > _ROUNDING * np.abs(latest)) & (rounds > 1)[..., None]
        news = counts * change * offset[..., None]
        responses = self.responses + _RESPONSE_RATE * (news - self.responses)
        signs = self.signs + _RESPONSE_RATE * (np.sign(news) - self.signs)
        return LocalRule(latest, levels, responses, signs, rounds)

    def _direction(self, at: int) -> Floats:
        """The sign of a response, or 0 while chance could explain it."""
        by_chance = (1 - (1 - _RESPONSE_RATE) ** (2 * self.rounds)) * _RESPONSE_RATE / 2
        variance, lean = by_chance.sum(-1, keepdims=True), _over_tasks(self.signs, at)
        return np.where(lean * lean > _SIGNIFICANT**2 * variance, np.sign(lean), 0)


def _over_tasks(array: Floats, at: int) -> Floats:
    total: Floats = array[..., at].sum(-1, keepdims=True)
    return total
