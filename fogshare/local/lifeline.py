"""Ends a child with its parent, which holds a pipe to it: that closes however the parent ends."""

import os
import threading
from collections.abc import Callable
from contextlib import suppress
from functools import cache

# A parent passes on what a child says, but for what follows this variable's value: its failure.
FAILURE_MARK = "_FOGSHARE_FAILURE_MARK"


@cache
def take_failure_mark() -> str:
    """It leaves the environment, so that no process of a strategy's speaks for this one."""
    return os.environ.pop(FAILURE_MARK, "")


def exit_at_once(code: int = 1) -> None:
    """The workers of a strategy's own pool would otherwise wait for this process for ever."""
    try:
        import multiprocessing  # here, so that no command's start pays for it

        for worker in multiprocessing.active_children():
            worker.kill()
    finally:
        os._exit(code)


def on_lifeline_cut(
    action: Callable[[], object] = exit_at_once,
    read: Callable[[], bytes] = lambda: os.read(0, 1024),
) -> None:
    """By default, exit at once when standard input closes."""

    def watch() -> None:
        with suppress(EOFError, OSError):
            while read():
                pass
        action()

    threading.Thread(target=watch, daemon=True).start()
