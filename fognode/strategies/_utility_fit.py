"""A Bayesian linear fit of one node's utility, for each task, kept by a Kalman filter.

    u = sum_r w_r (1 - exp(-r a)) / r + epsilon D - kappa x + constant,    D = x / a = S + d

The constant stands for -epsilon d. Arrays begin with their feature axes and end in a seat's shape.
"""

from typing import NamedTuple, Self

import numpy as np

from fognode.capacity import clip
from shared.numerics.arrays import Floats, Mask

# Mixed, these curves follow a reward with rho from about 0.2 to 1, since r stands for 1 / rho.
_RATES = (1.0, 2.5, 5.0)
_CURVES = slice(len(_RATES))
_EPSILON, _KAPPA, _CONSTANT = range(len(_RATES), len(_RATES) + 3)

# The values below were tuned with those of posterior.py. Changing one would change seeded games.
# The prior is for w, epsilon, kappa and the constant: a typical node, with wide doubt about kappa.
_PRIOR_MEAN = np.array([0.45, 0.4, 0.15, 0.02, 0.35, 0.0])
_PRIOR_COVARIANCE = np.diag(np.square([0, 0, 0, 0.04, 0.7, 0.015]))
# The w sum to about 1, since every reward starts with a slope of 1. How they share it is open.
_PRIOR_COVARIANCE[_CURVES, _CURVES] = 0.33**2 * (np.eye(3) - 1 / 3) + 0.01**2

_FIRST_NOISE = 0.11  # high, so that the first rounds cannot make the fit sure of a wrong answer
_LEAST_NOISE = 1e-3  # covers what the features miss in a game without noise
_NOISE_GAIN, _NOISE_PRIOR = 4, 20  # the noise is learned at a rate of gain / (rounds + prior / M)
_SLOWEST_NOISE_RATE = 0.01  # and never more slowly, so that it follows a change
_NOISE_TRUST = 0.4  # an error counts by this power of the noise's share of its variance
_LARGEST_ERROR = 3  # standard deviations; a larger error says no more about the noise

_SURPRISE = 5.0  # standard deviations of an error, or of their running mean, that refute the fit
_BIAS_RATE = 0.03  # the weight of a new error in that mean, whose variance is then half of this
_KAPPA_OVER_EPSILON = 10  # a refuted fit suspects kappa with so many times the variance
_FASTEST_TRACKING = 0.002  # the most that drift may move utility in a round, over the noise


class UtilityFit(NamedTuple):
    """A Gaussian belief about the weights of the features, and what it knows of its own errors."""

    mean: Floats
    covariance: Floats
    noise: Floats
    """The variance of the noise, as estimated from the errors of prediction."""
    bias: Floats
    """The running mean of those errors, in standard deviations."""
    rounds: Floats

    @classmethod
    def prior(cls, shape: tuple[int, ...]) -> Self:
        zero = np.zeros(shape)
        mean, covariance = np.add.outer(_PRIOR_MEAN, zero), np.add.outer(_PRIOR_COVARIANCE, zero)
        return cls(mean, covariance, zero + _FIRST_NOISE**2, zero, zero)

    def slope_at(self, request: Floats, rivals: Floats) -> tuple[Floats, Floats, Floats]:
        """Utility's slope in the request, that slope's standard deviation, and -d slope / dx."""
        total = rivals + request
        share_slope = rivals / total / total
        rates = _rates_for(request)
        decay = np.exp(rates * (-request / total))
        gradient = np.empty_like(self.mean)
        gradient[_CURVES] = decay * share_slope
        gradient[_EPSILON], gradient[_KAPPA], gradient[_CONSTANT] = 1, -1, 0
        variance = _dot(gradient, _dot(self.covariance, gradient[:, None]))
        # Whatever the fit says so far, a reward is concave, and rises at least half as fast as the
        # curve that flattens first.
        rise = np.maximum(_dot(self.mean[_CURVES], decay), decay[-1] / 2)
        bend = np.maximum(_dot(self.mean[_CURVES], rates * decay), 0)
        curvature = share_slope * (2 * rise / total + bend * share_slope)
        return _dot(self.mean, gradient), np.sqrt(np.maximum(variance, 0)), curvature

    def updated(
        self, request: Floats, share: Floats, total: Floats, utility: Floats, drift: float
    ) -> "UtilityFit":
        """The fit after one more round, in which kappa may have moved by `drift` of itself."""
        rates = _rates_for(request)
        features = np.empty_like(self.mean)
        features[_CURVES] = np.expm1(-rates * share) / -rates
        features[_EPSILON], features[_KAPPA], features[_CONSTANT] = total, -request, 1
        mean, covariance = self.mean, self.covariance.copy()
        # A kappa that chased the noise would move the request with it, and so bias the slope.
        calm = _FASTEST_TRACKING * np.sqrt(self.noise) / np.maximum(request, 1e-100)
        covariance[_KAPPA, _KAPPA] += np.square(np.minimum(drift * np.abs(mean[_KAPPA]), calm))

        def predicted() -> tuple[Floats, Floats, Floats]:
            gain = _dot(covariance, features[:, None])
            doubt = np.maximum(_dot(gain, features), 0)
            return utility - _dot(mean, features), gain, doubt + self.noise

        error, gain, variance = predicted()
        z = error / np.sqrt(variance)
        noise = self._noise_after(z, variance)
        bias = self.bias + _BIAS_RATE * (z - self.bias)
        refuted = np.maximum(z * z, bias * bias * (2 / _BIAS_RATE)) > _SURPRISE**2
        if refuted.any():
            mean, covariance = _restarted(refuted, mean, covariance, error / total)
            error, gain, variance = predicted()
            bias = np.where(refuted, 0, bias)
        root = gain / np.sqrt(variance)
        covariance -= root[:, None] * root
        return UtilityFit(
            mean + gain * (error / variance), covariance, noise, bias, self.rounds + 1
        )

    def _noise_after(self, z: Floats, variance: Floats) -> Floats:
        """Adjust the noise so that z^2 averages 1. All tasks share it, and pool their evidence.

        An error says less about the noise while the fit's own doubt makes up most of its variance.
        """
        tasks = z.shape[-1]
        trust = np.power(self.noise / variance, _NOISE_TRUST)
        evidence = trust * (np.minimum(z * z, _LARGEST_ERROR**2) - 1)
        rate = clip(_NOISE_GAIN / (self.rounds + _NOISE_PRIOR / tasks), _SLOWEST_NOISE_RATE, 1)
        change = np.minimum(rate * evidence.sum(-1, keepdims=True) / tasks, 1)
        noise: Floats = np.maximum(self.noise * np.exp(change), _LEAST_NOISE**2)
        return noise


def _restarted(
    refuted: Mask, mean: Floats, covariance: Floats, miss: Floats
) -> tuple[Floats, Floats]:
    """Start over from the prior, widened until a change of prices could explain the miss."""
    fresh = UtilityFit.prior(refuted.shape)
    fresh.mean[_EPSILON:] = mean[_EPSILON:]
    fresh.covariance[_EPSILON, _EPSILON] += miss * miss / _KAPPA_OVER_EPSILON
    fresh.covariance[_KAPPA, _KAPPA] += miss * miss
    return np.where(refuted, fresh.mean, mean), np.where(refuted, fresh.covariance, covariance)


def _rates_for(request: Floats) -> Floats:
    return np.array(_RATES).reshape(-1, *(1,) * request.ndim)


def _dot(left: Floats, right: Floats) -> Floats:
    """A dot product over the first axis. BLAS and `sum` would round differently by batch size."""
    total, *terms = left * right
    for term in terms:
        total += term
    return np.asarray(total)
