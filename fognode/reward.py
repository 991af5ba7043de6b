"""The base class for a user's own reward."""

from abc import ABC, abstractmethod

from numpy.typing import ArrayLike

from shared.numerics.arrays import Floats
from shared.public import public


@public
class Reward(ABC):
    """What a share of a task is worth. It must be rising and concave over shares from 0 to 1.

    Both methods get NumPy arrays of one shape, and work on each entry by itself.
    """

    @abstractmethod
    def value(self, share: Floats, rho: Floats) -> ArrayLike:
        """Return the reward R(a) of a share a, for a node with this `rho`."""

    @abstractmethod
    def slope(self, share: Floats, rho: Floats) -> ArrayLike:
        """Return the derivative R'(a). It is never called with a share of exactly 0."""
