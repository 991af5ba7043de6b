"""Lets an object that has sockets or threads act when its process forks, or is ended by Ctrl-C."""

import os
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar
from weakref import WeakKeyDictionary

T = TypeVar("T")
_Actions = WeakKeyDictionary[Any, Callable[[Any], None]]

_after_fork, _after_ctrl_c = _Actions(), _Actions()


def after_fork(owner: T, action: Callable[[T], None]) -> None:
    """For as long as `owner` lives, a forked child calls `action(owner)` before all else.

    The child inherits sockets, and locks in whatever state they were, but no threads.
    """
    _after_fork[owner] = action


def after_ctrl_c(owner: T, action: Callable[[T], None]) -> None:
    """If Ctrl-C ends the program, call `action(owner)` before Python waits for its threads."""
    _after_ctrl_c[owner] = action


def _act(actions: _Actions) -> None:
    for owner, action in list(actions.items()):
        action(owner)


def _at_the_end() -> None:
    is_interactive = hasattr(sys, "ps1")  # at a prompt, Ctrl-C does not end the program
    if isinstance(getattr(sys, "last_value", None), KeyboardInterrupt) and not is_interactive:
        _act(_after_ctrl_c)


if hasattr(os, "register_at_fork"):  # Windows has no fork
    os.register_at_fork(after_in_child=lambda: _act(_after_fork))

# `atexit` runs only after the wait for threads. This hook, which `concurrent.futures` uses too,
# runs before it.
with suppress(RuntimeError):  # it is too late if an exit handler imports this module
    threading._register_atexit(_at_the_end)  # type: ignore[attr-defined]
