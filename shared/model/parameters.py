"""The paper's utility, and the best response to the other nodes' requests.

Arrays end in a task axis, with a node axis before it where nodes meet. Any axes may lead.
"""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from shared.model.rewards import REWARDS, RewardFunction, RewardMaker, reward_named
from shared.model.shares import proportional_share
from shared.numerics.arrays import Floats, Ints
from shared.numerics.roots import ration

# Stands in for "nobody else asks", so that the best response attains the supremum to rounding.
NO_RIVALS = 1e-200


def total_of(request: Floats) -> Floats:
    """S, the sum of all nodes' requests for each task."""
    # The order of a sum follows the layout in memory. Both ways add node by node; einsum is the
    # faster on a batch, but has an order of its own for a single task.
    request = np.ascontiguousarray(request)
    total: Floats
    if request.size > 2000 and request.shape[-1] > 1:
        total = np.einsum("...km->...m", request)[..., None, :]
    else:
        total = np.add.reduce(request, axis=-2, keepdims=True)
    return total


def total_for_each(request: Floats) -> Floats:
    """S, repeated for each node, since NumPy broadcasts a short row several times more slowly."""
    return total_of(request).repeat(request.shape[-2], -2)


@dataclass(frozen=True, eq=False)
class Parameters:
    """What decides the utility of one node, or of many."""

    rho: Floats
    epsilon: Floats
    kappa: Floats
    barrier: float = 0.0
    reward: str = "exponential"
    capacity: Floats | None = None
    """The most that a node's requests may sum to, with a last axis of one; inf for no bound."""
    reward_parameters: dict[str, Any] = field(default_factory=dict, kw_only=True)
    _users_reward: RewardMaker | None = field(default=None, repr=False)
    """The user's reward as the game began, even if its file is edited and loaded again."""

    @property
    def reward_function(self) -> RewardFunction:
        if self._users_reward:
            return self._users_reward(self.reward_parameters)
        return reward_named(self.reward, self.reward_parameters)

    @cached_property
    def cost(self) -> Floats:
        """c = kappa - epsilon, the net price of requesting."""
        return self.kappa - self.epsilon

    @cached_property
    def tame_rho(self) -> Floats:
        """rho, clipped to keep the closed forms precise. That moves a reward by under 1e-10."""
        return np.clip(self.rho, 1e-12, 1e12) if self.reward in REWARDS else self.rho

    def of(self, nodes: Ints | slice | int) -> Self:
        """The parameters of some of the nodes."""
        return replace(
            self,
            rho=self.rho[nodes],
            epsilon=self.epsilon[nodes],
            kappa=self.kappa[..., nodes, :],  # with prices, it differs by seed and round
            capacity=None if self.capacity is None else self.capacity[nodes],
        )

    def at_price(self, price: Floats | float) -> Self:
        """As a node sees them that also pays this for each unit that it requests."""
        return replace(self, kappa=self.kappa + price)

    def for_each_of(self, games: int) -> Self:
        """Adds a leading axis of games, so that NumPy need not broadcast in every round."""
        return self.of(np.tile(np.arange(len(self.rho)), (games, 1)))

    def utility(self, request: Floats, total: Floats, allocation: Floats | None = None) -> Floats:
        """u = R(a) + epsilon S - kappa x, without noise."""
        if allocation is None:
            allocation = proportional_share(request, total, self.barrier)
        utility = self.reward_function.value(allocation, self.rho)
        utility += self.epsilon * total
        utility -= self.kappa * request
        return utility

    def others(self, request: Floats, nodes: Ints | slice | int = slice(None)) -> Floats:
        """O for some nodes of a profile: what the other nodes set against each."""
        total, own = total_of(request), request[..., nodes, :]
        return (total[..., 0, :] if own.ndim < total.ndim else total) - own

    def rivals(self, others: Floats) -> Floats:
        """B = O + d, what a node's request competes with."""
        return np.maximum(others + self.barrier if self.barrier else others, NO_RIVALS)

    def gradient(self, request: Floats, others: Floats) -> Floats:
        """The slope of utility in the node's own request."""
        rivals = self.rivals(others)
        whole = rivals + request
        slope = self.reward_function.slope(request / whole, self.rho)
        return rivals / whole / whole * slope - self.cost

    def best_response(self, others: Floats) -> Floats:
        """The request that earns most against the others' total, within the node's capacity."""
        rivals = self.rivals(others)
        request = self._respond(rivals, self.cost, self.tame_rho)
        if self.capacity is None or not (over := request.sum(-1) > self.capacity[..., 0]).any():
            return request
        rivals, cost, rho, capacity = (
            np.broadcast_to(array, request.shape)[over]
            for array in (rivals, self.cost, self.tame_rho, self.capacity)
        )

        def demand(rows: Ints, price: Floats) -> tuple[Floats, Floats]:
            against, efficiency = rivals.take(rows, 0), rho.take(rows, 0)
            priced = cost.take(rows, 0)
            priced += price
            asked = self._respond(against, priced, efficiency)
            whole = against + asked
            bend = self.reward_function.bend(asked / whole, efficiency)
            curvature = np.maximum(priced, 1e-100) * (2 + against / whole * bend)
            return asked, ((asked > 0) & (asked < 1)) * whole / -curvature

        rise = self.reward_function.rise(rho).max(-1)
        request[over] = ration(demand, cost, capacity[:, 0], rise).request
        return request

    def gain(self, request: Floats) -> Floats:
        """What each node of a profile would gain by its best response."""
        earned = self.utility(request, total_of(request))
        gains: Floats = (self.best_against(request) - earned).sum(-1)
        return np.maximum(gains, 0)

    def best_against(self, request: Floats) -> Floats:
        """The utility of each node of a profile, if it alone changed to its best response."""
        return self.best_utility(self.others(request))

    def best_utility(self, others: Floats) -> Floats:
        """Utility at the best response, or its supremum where there is no best."""
        best = self.best_response(others)
        return self.utility(best, others + best)

    def _respond(self, rivals: Floats, cost: Floats, rho: Floats) -> Floats:
        unbounded = self.reward_function.best_request(rivals, np.maximum(cost, 1e-100), rho)
        request: Floats = unbounded.clip(0, 1)
        free = cost <= 0
        return np.maximum(request, free) if free.any() else request
