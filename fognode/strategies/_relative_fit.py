"""A least-squares fit of a node's utility before payment, for each task, in which no unit enters.

    u = sum_r w_r (1 - exp(-r a)) / r + epsilon D - kappa x + constant,    D = x / a = S + d

It has no prior, which would need a unit. Its ridge is a fraction of each feature's own sum of
squares. Arrays have a seat's shape, and then any axes of features.
"""

from typing import NamedTuple, Self

import numpy as np

from fognode.capacity import clip
from shared.numerics.arrays import Floats

_RATES = np.array([1.0, 4.0, 20.0])  # each stands for 1 / rho
_EPSILON, _KAPPA, _CONSTANT = range(len(_RATES), _FEATURES := len(_RATES) + 3)

# The values below were tuned with those of scale_free.py. Changing one would change seeded games.
_RIDGE = np.diag([2e-3, 6e-3, 2e-2, 5e-5, 5e-5, 6e-3])
_RIDGE_HALVES_AFTER = 60  # rounds, since it also biases the fit
_SLOWEST_VARIANCE, _BIAS_RATE = 0.02, 0.1  # the weights of a new error in the two running means
_LARGEST_ERROR = 3  # standard deviations; one wild round should not refute the fit
_REFUTED, _KEPT_IF_REFUTED = 0.9, 0.1  # beyond this bias, each round keeps this much of the past


class RelativeFit(NamedTuple):
    """The sums that least squares needs, and what the fit knows of its own errors."""

    squares: Floats
    products: Floats
    weights: Floats
    variance: Floats
    """Of the errors with which it has predicted each round."""
    bias: Floats
    """Their running mean, in standard deviations."""
    rounds: Floats

    @classmethod
    def empty(cls, shape: tuple[int, ...]) -> Self:
        zero, row = np.zeros(shape), np.zeros((*shape, _FEATURES))
        return cls(np.zeros((*shape, _FEATURES, _FEATURES)), row, row, zero, zero, zero)

    def margins_at(self, request: Floats, odds: Floats, exponent: Floats) -> tuple[Floats, Floats]:
        """What one more unit of request earns and costs, where a / (1 - a) goes with x^exponent."""
        share = odds / (1 + odds)
        slopes = self.weights[..., :_EPSILON] * np.exp(-_RATES * share[..., None])
        growth = exponent + (1 - exponent) / share  # of D
        cost = self.weights[..., _KAPPA] - self.weights[..., _EPSILON] * growth
        return slopes.sum(-1) * exponent * share / (1 + odds) / request, cost

    def updated(
        self, request: Floats, share: Floats, total: Floats, utility: Floats, memory: int
    ) -> "RelativeFit":
        """The fit after one more round. Errors that keep one sign make it forget the past."""
        features = np.ones(self.weights.shape)
        features[..., :_EPSILON] = np.expm1(-_RATES * share[..., None]) / -_RATES
        features[..., _EPSILON], features[..., _KAPPA] = total, -request
        error, rounds = utility - (self.weights * features).sum(-1), self.rounds + 1
        rate = np.maximum(4 / (rounds + 3), _SLOWEST_VARIANCE)
        variance = self.variance + rate * (error * error - self.variance)
        surprise = clip(error / np.sqrt(variance + 1e-300), -_LARGEST_ERROR, _LARGEST_ERROR)
        bias = self.bias + _BIAS_RATE * (surprise - self.bias)
        kept = np.where(np.abs(bias) > _REFUTED, _KEPT_IF_REFUTED, 1 - 1 / memory)[..., None]
        squares = kept[..., None] * self.squares + features[..., None] * features[..., None, :]
        products = kept * self.products + features * utility[..., None]
        size = np.sqrt(squares.diagonal(0, -2, -1) + 1e-300)
        ridge = _RIDGE / (1 + squares[..., _CONSTANT:, _CONSTANT:] / _RIDGE_HALVES_AFTER)
        alike = squares / size[..., None] / size[..., None, :] + ridge
        weights = np.linalg.solve(alike, (products / size)[..., None])[..., 0] / size
        return RelativeFit(squares, products, weights, variance, bias, rounds)
