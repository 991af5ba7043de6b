"""The rule that divides each task among the nodes that ask for it.

Arrays end in nodes x tasks, and any axes may lead.
"""

from abc import ABC, abstractmethod

import numpy as np

from shared.numerics.arrays import Floats
from shared.scenario.schema import Scenario

_SMALLEST = 5e-324


class AllocationRule(ABC):
    """Live games, the simulator, the database and the export reader all allocate through this."""

    def __init__(self, scenario: Scenario) -> None:
        self.barrier = scenario.barrier

    @abstractmethod
    def allocate(self, request: Floats, total: Floats) -> Floats:
        """Each node's share of each task. `total` is the sum of the requests for each task."""


class Proportional(AllocationRule):
    """The paper's rule, and the one for which equilibria and best responses are solved."""

    def allocate(self, request: Floats, total: Floats) -> Floats:
        return proportional_share(request, total, self.barrier)


def allocation_rule(scenario: Scenario) -> AllocationRule:
    return Proportional(scenario)


def proportional_share(request: Floats, total: Floats, barrier: float) -> Floats:
    """a = x / (S + d), and 0 where nobody asks."""
    return request / np.maximum(total + barrier if barrier else total, _SMALLEST)
