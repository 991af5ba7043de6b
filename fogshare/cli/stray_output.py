"""Keeps standard output for a command's result, whatever a user's strategy prints."""

import ctypes
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout


@contextmanager
def output_to_stderr() -> Iterator[None]:
    """Redirect all output, even that of native libraries and child processes, to stderr."""
    if not (sys.__stdout__ and sys.__stderr__):  # if one is closed, a file may have its descriptor
        with redirect_stdout(sys.stderr):
            yield
        return
    _flush()
    original = os.dup(1)
    try:
        os.dup2(2, 1)
        with redirect_stdout(sys.stderr):
            yield
    finally:
        _flush()
        os.dup2(original, 1)
        os.close(original)


def _flush() -> None:
    sys.stdout.flush()
    if sys.platform != "win32":
        ctypes.CDLL(None).fflush(None)  # C's printf has a buffer of its own
