"""The base class for a user's own reward."""

from abc import ABC, abstractmethod
from typing import Any, ClassVar

from numpy.typing import ArrayLike

from shared.numerics.arrays import Floats
from shared.public import public


@public
class Reward(ABC):
    """What a share of a task is worth. It must be rising and concave over shares from 0 to 1.

    Both methods get NumPy arrays of one shape, and work on each entry by itself. To take
    parameters from the scenario, declare them in `Settings`, as a strategy does.
    """

    Settings: ClassVar[Any]
    settings: Any

    @abstractmethod
    def value(self, share: Floats, rho: Floats) -> ArrayLike:
        """Return the reward R(a) of a share a, for a node with this `rho`."""

    @abstractmethod
    def slope(self, share: Floats, rho: Floats) -> ArrayLike:
        """Return the derivative R'(a). It is never called with a share of exactly 0."""
