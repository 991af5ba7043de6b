"""One round of the game: allocation, utility and best response.

Arrays end in a task axis, with a node axis before it where nodes meet. Any axes may lead.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from shared.arrays import Floats, Ints, falling_root
from shared.rewards import REWARDS, RewardName

_SMALLEST = 5e-324
# Stands in for "nobody else asks", so that the best response attains the supremum to rounding.
NO_RIVALS = 1e-200


def total_of(request: Floats) -> Floats:
    """S, the sum of all nodes' requests for each task."""
    total: Floats = np.add.reduce(request, axis=-2, keepdims=True)
    return total


def allocate(request: Floats, total: Floats, barrier: float) -> Floats:
    """a = x / (S + d), and 0 where nobody asks."""
    return request / np.maximum(total + barrier if barrier else total, _SMALLEST)


def over_capacity(request: Floats, capacity: Floats | float) -> Floats:
    """By how much each node's requests exceed its capacity, with a last axis of one."""
    excess: Floats = request.sum(-1, keepdims=True) - capacity
    return excess


@dataclass(frozen=True, eq=False)
class Parameters:
    """What decides the utility of one node, or of many."""

    rho: Floats
    epsilon: Floats
    kappa: Floats
    barrier: float = 0.0
    reward: RewardName = "exponential"
    capacity: Floats | None = None
    """The most that a node's requests may sum to, with a last axis of one; inf for no bound."""

    @cached_property
    def cost(self) -> Floats:
        """c = kappa - epsilon, the net price of requesting."""
        return self.kappa - self.epsilon

    @cached_property
    def tame_rho(self) -> Floats:
        """rho where the closed forms keep their precision; rewards differ by less than 1e-10."""
        return np.clip(self.rho, 1e-12, 1e12)

    def of(self, nodes: Ints | slice | int) -> Self:
        """The parameters of some of the nodes."""
        return replace(
            self,
            rho=self.rho[nodes],
            epsilon=self.epsilon[nodes],
            kappa=self.kappa[nodes],
            capacity=None if self.capacity is None else self.capacity[nodes],
        )

    def utility(self, request: Floats, total: Floats, allocation: Floats | None = None) -> Floats:
        """u = R(a) + epsilon S - kappa x, without noise."""
        if allocation is None:
            allocation = allocate(request, total, self.barrier)
        reward = REWARDS[self.reward].value(allocation, self.rho)
        return reward + self.epsilon * total - self.kappa * request

    def gradient(self, request: Floats, others: Floats) -> Floats:
        """The slope of utility in the node's own request."""
        rivals = np.maximum(others + self.barrier, NO_RIVALS)
        whole = rivals + request
        slope = REWARDS[self.reward].slope(request / whole, self.rho)
        return rivals / whole / whole * slope - self.cost

    def best_response(self, others: Floats) -> Floats:
        """The request that earns most against the others' total, within the node's capacity."""
        rivals = np.maximum(others + self.barrier, NO_RIVALS)
        request = self._respond(rivals, self.cost)
        if self.capacity is None or (request.sum(-1, keepdims=True) <= self.capacity).all():
            return request
        capacity = self.capacity

        def excess(log_price: Floats) -> Floats:
            priced = self._respond(rivals, self.cost + np.exp(log_price))
            return over_capacity(priced, capacity)

        # Capacity acts as one more price on every task of the node.
        over = request.sum(-1, keepdims=True) > capacity
        low, high = self.log_price_range(over.shape)
        price = np.exp(falling_root(excess, low, high, steps=46))
        return np.where(over, self._respond(rivals, self.cost + price), request)

    def gain(self, request: Floats) -> Floats:
        """What each node of a profile would gain by its best response."""
        total = total_of(request)
        gains: Floats = (self.best_utility(total - request) - self.utility(request, total)).sum(-1)
        return np.maximum(gains, 0)

    def best_utility(self, others: Floats) -> Floats:
        """Utility at the best response, or its supremum where there is no best."""
        best = self.best_response(others)
        return self.utility(best, others + best)

    def log_price_range(self, shape: tuple[int, ...]) -> tuple[Floats, Floats]:
        """Brackets the price of capacity, as x R'(a) B / D^2 <= 1 / 4 bounds what x is worth."""
        assert self.capacity is not None
        subsidy = np.maximum(-self.cost.min(-1, keepdims=True), 0)
        high = np.log(subsidy + self.cost.shape[-1] / self.capacity + 1)
        return np.full(shape, -30.0), np.broadcast_to(high, shape)

    def _respond(self, rivals: Floats, cost: Floats) -> Floats:
        paying = cost > 0
        safe_cost = np.where(paying, np.maximum(cost, 1e-100), 1)
        total = REWARDS[self.reward].best_total(rivals, safe_cost, self.tame_rho)
        return np.where(paying, np.clip(total - rivals, 0, 1), 1)
