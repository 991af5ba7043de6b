"""The base class for a user's own mechanism."""

from functools import cached_property
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from fognode.settings import Settings
from shared.model.parameters import total_of
from shared.model.shares import proportional_share
from shared.numerics.arrays import Floats
from shared.parsing.validation import StrictModel
from shared.public import public


@public
class Mechanism:
    """The rule of a game. Each round, `allocate` and then `charge` get arrays of nodes x tasks.

    It may keep state on `self`. To measure regret, copies of it are also asked about requests that
    no node made, so it should change nothing else.
    """

    Settings: ClassVar[type[StrictModel]] = Settings
    settings: Any
    """The parameters from the scenario, as its `Settings`."""
    barrier: float = 0.0
    """The scenario's barrier to entry."""
    _seed: int = 0

    @cached_property
    def rng(self) -> np.random.Generator:
        """A generator seeded for this game, so that it can be repeated and resumed."""
        return np.random.default_rng(self._seed)

    def start(self) -> None:
        """Set up any state, once, before the first round."""

    def allocate(self, request: Floats) -> ArrayLike:
        """Each node's share of each task. What is left of a task goes to the cloud."""
        return proportional_share(request, total_of(request), self.barrier)

    def charge(self, request: Floats, allocation: Floats) -> ArrayLike:
        """What each node pays for each task. A payment below 0 is a subsidy."""
        return np.zeros(request.shape)
