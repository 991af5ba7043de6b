"""Reward functions: what a share `a` of a task is worth to a node of efficiency `rho`."""

from collections.abc import Callable, Mapping
from typing import Any, Protocol, TypeAlias

import numpy as np

from shared.errors import RewardError
from shared.numerics.arrays import Floats
from shared.numerics.omega import wright_omega


class RewardFunction(Protocol):
    """A rising, concave R(a), its two optimality conditions, and two bounds for searches."""

    def value(self, share: Floats, rho: Floats) -> Floats:
        """R(a)."""

    def slope(self, share: Floats, rho: Floats) -> Floats:
        """R'(a)."""

    def bend(self, share: Floats, rho: Floats) -> Floats:
        """-R''(a) / R'(a)."""

    def best_request(self, rivals: Floats, cost: Floats, rho: Floats) -> Floats:
        """The x that solves B R'(a) / (x + B)^2 = c, for rivals B > 0 and cost c > 0."""

    def stable_share(self, log_price: Floats, rho: Floats) -> Floats:
        """The a that solves (1 - a) R'(a) = c D, given ln(c D)."""

    def log_least_slope(self, rho: Floats) -> Floats:
        """At most ln R'(1)."""

    def rise(self, rho: Floats) -> Floats:
        """At least R(1) - R(0)."""


class _BuiltIn:
    """Bounds for both built-in rewards: each starts at slope 1, and the paper's falls faster."""

    def log_least_slope(self, rho: Floats) -> Floats:
        return -1 / rho

    def rise(self, rho: Floats) -> Floats:
        return np.ones_like(rho)


class _Exponential(_BuiltIn):
    """The paper's reward, rho (1 - exp(-a / rho))."""

    def value(self, share: Floats, rho: Floats) -> Floats:
        scale = -rho
        return np.expm1(share / scale) * scale

    def slope(self, share: Floats, rho: Floats) -> Floats:
        return np.exp(share / -rho)

    def bend(self, share: Floats, rho: Floats) -> Floats:
        return 1 / rho

    def best_request(self, rivals: Floats, cost: Floats, rho: Floats) -> Floats:
        z = 0.5 * np.log(rivals) + (0.5 * np.log(cost) + 0.5 / rho - np.log(2 * rho))
        return rivals / (2 * rho * wright_omega(z)) - rivals

    def stable_share(self, log_price: Floats, rho: Floats) -> Floats:
        return 1 - rho * wright_omega(log_price - np.log(rho) + 1 / rho)


class _Logarithmic(_BuiltIn):
    """rho ln(1 + a / rho), which never saturates."""

    def value(self, share: Floats, rho: Floats) -> Floats:
        return rho * np.log1p(share / rho)

    def slope(self, share: Floats, rho: Floats) -> Floats:
        return rho / (rho + share)

    def bend(self, share: Floats, rho: Floats) -> Floats:
        return 1 / (rho + share)

    def best_request(self, rivals: Floats, cost: Floats, rho: Floats) -> Floats:
        root = np.sqrt(rivals) * np.sqrt(rivals + 4 * rho * (rho + 1) / cost)
        total: Floats = (rivals + root) / (2 * (rho + 1))
        return total - rivals

    def stable_share(self, log_price: Floats, rho: Floats) -> Floats:
        price: Floats = np.exp(log_price)
        return rho * (1 - price) / (rho + price)


REWARDS: dict[str, RewardFunction] = {"exponential": _Exponential(), "logarithmic": _Logarithmic()}
RewardMaker: TypeAlias = Callable[[Mapping[str, Any]], RewardFunction]
"""Gives a user's reward for the parameters that a scenario has beside its name."""
# The model never loads code itself, so a name that reaches it from the network can load none.
_provided: dict[str, RewardMaker] = {}


def provide_reward(name: str, maker: RewardMaker) -> None:
    """Registers a user's reward under a name, for the games that begin from now on."""
    _provided[name] = maker


def provided_reward(name: str) -> RewardMaker | None:
    return _provided.get(name)


def reward_named(name: str, parameters: Mapping[str, Any]) -> RewardFunction:
    if name in REWARDS:
        return REWARDS[name]
    if maker := _provided.get(name):
        return maker(parameters)
    raise RewardError(f"the code of reward {name[:200]} has not been loaded")
