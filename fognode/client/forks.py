"""A forked child inherits sockets, and locks in whatever state they were, but no threads."""

import os
from collections.abc import Callable
from typing import Any, TypeVar
from weakref import WeakKeyDictionary

T = TypeVar("T")

_actions: WeakKeyDictionary[Any, Callable[[Any], None]] = WeakKeyDictionary()


def after_fork(owner: T, action: Callable[[T], None]) -> None:
    """For as long as `owner` lives, a forked child calls `action(owner)` before all else."""
    _actions[owner] = action


def _act() -> None:
    for owner, action in list(_actions.items()):
        action(owner)


if hasattr(os, "register_at_fork"):  # Windows has no fork
    os.register_at_fork(after_in_child=_act)
