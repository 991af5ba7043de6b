"""A cache that an object can keep for one of its methods, and still be pickled."""

from collections.abc import Callable
from functools import lru_cache
from typing import Any, Generic, TypeVar

Value = TypeVar("Value")


class RecentResults(Generic[Value]):
    """An `lru_cache` that can be pickled. A copy starts empty."""

    def __init__(self, function: Callable[..., Value], size: int) -> None:
        self._function, self._size = function, size
        self.get: Callable[..., Value] = lru_cache(size)(function)

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self._function, self._size)
