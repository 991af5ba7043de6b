"""Ends a child with its parent, which holds a pipe to it: that closes however the parent ends."""

import os
import threading
from collections.abc import Callable
from contextlib import suppress
from functools import cache, partial

# A parent passes on what a child says, but for what follows this variable's value: its failure.
FAILURE_MARK = "_FOGSHARE_FAILURE_MARK"
_TEMP_FOLDER_PRIORITY = -100  # among the finalizers of `multiprocessing`


@cache
def take_failure_mark() -> str:
    """It leaves the environment, so that no process of a strategy's speaks for this one."""
    return os.environ.pop(FAILURE_MARK, "")


def exit_at_once(code: int = 1) -> None:
    """The workers of a strategy's own pool would otherwise wait for this process for ever."""
    try:
        import multiprocessing.util  # here, so that no command's start pays for it

        for worker in multiprocessing.active_children():
            worker.kill()
        # Its fork server, the default from Python 3.14, has a folder. Other finalizers may block.
        finalizers = multiprocessing.util._finalizer_registry  # type: ignore[attr-defined]
        for (priority, _), finalize in list(finalizers.items()):
            if priority == _TEMP_FOLDER_PRIORITY:
                finalize()
    finally:
        os._exit(code)


def on_lifeline_cut(
    action: Callable[[], object] = exit_at_once,
    read: Callable[[], bytes] | None = None,
) -> None:
    """By default, exit at once when standard input closes."""
    read = read or partial(os.read, _take_standard_input(), 1024)

    def watch() -> None:
        with suppress(EOFError, OSError):
            while read():
                pass
        action()

    threading.Thread(target=watch, daemon=True).start()


def _take_standard_input() -> int:
    """Move it to a descriptor of its own, and leave an empty one in its place.

    On Windows, whatever looks at a pipe waits for a read that is under way. NumPy and SciPy look
    at standard input as they load, and so does each new Python process.
    """
    taken, empty = os.dup(0), os.open(os.devnull, os.O_RDONLY)
    os.dup2(empty, 0)
    os.close(empty)
    return taken
