"""Ends a child process when its parent ends.

The lifeline is a pipe that the parent holds open. The system closes it however the parent ends.
"""

import os
import threading
from collections.abc import Callable
from contextlib import suppress
from functools import cache, partial

# A child prints this variable's value before its fatal error, so its parent can pick the error out.
FAILURE_MARK = "_FOGSHARE_FAILURE_MARK"
_TEMP_FOLDER_PRIORITY = -100  # among the finalizers of `multiprocessing`


@cache
def take_failure_mark() -> str:
    """Take the mark out of the environment, so that a strategy's processes do not inherit it."""
    return os.environ.pop(FAILURE_MARK, "")


def without_our_settings() -> dict[str, str]:
    """The environment for a child, which should not heed the user's FOGSHARE_* variables."""
    return {key: value for key, value in os.environ.items() if not key.startswith("FOGSHARE_")}


def exit_at_once(code: int = 1) -> None:
    """Exit without unwinding. First kill a strategy's own pool, which would wait for ever."""
    try:
        import multiprocessing.util  # imported late, to keep every command's start quick

        for worker in multiprocessing.active_children():
            worker.kill()
        # Remove the fork server's folder (a default from Python 3.14). Other finalizers may block.
        finalizers = multiprocessing.util._finalizer_registry  # type: ignore[attr-defined]
        for (priority, _), finalize in list(finalizers.items()):
            if priority == _TEMP_FOLDER_PRIORITY:
                finalize()
    finally:
        os._exit(code)


def on_lifeline_cut(
    action: Callable[[], object] = exit_at_once, read: Callable[[], bytes] | None = None
) -> None:
    """Call `action` from a thread when the lifeline closes. By default that is standard input."""
    read = read or partial(os.read, _take_standard_input(), 1024)

    def watch() -> None:
        with suppress(EOFError, OSError):
            while read():
                pass
        action()

    threading.Thread(target=watch, daemon=True).start()


def _take_standard_input() -> int:
    """Move standard input to a new descriptor, and leave an empty input in its place.

    On Windows, any call on a pipe blocks while another thread is reading it. NumPy and SciPy
    inspect standard input as they load, and so does each new Python process.
    """
    taken, empty = os.dup(0), os.open(os.devnull, os.O_RDONLY)
    os.dup2(empty, 0)
    os.close(empty)
    return taken
