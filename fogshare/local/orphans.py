"""Ends the processes that a child leaves behind, even outside its process group. For Linux."""

import ctypes
import os
import signal
import sys
from contextlib import suppress
from pathlib import Path

_PR_SET_CHILD_SUBREAPER = 36


def adopt_orphans() -> None:
    """Become the parent of any descendant whose own parent ends."""
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(_PR_SET_CHILD_SUBREAPER, 1, 0, 0, 0)


def end_orphans() -> None:
    """Kill every child of this process, and those that it adopts by doing so."""
    while orphans := _children():
        for orphan in orphans:
            with suppress(PermissionError):
                os.kill(orphan, signal.SIGKILL)
            os.waitpid(orphan, 0)


def signal_group(group: int, number: int) -> None:
    with suppress(ProcessLookupError, PermissionError):
        os.killpg(group, number)


def status_of(process: int) -> list[bytes]:
    """The fields of /proc/PID/stat that follow the name: its state, its parent, and so on."""
    return Path("/proc", str(process), "stat").read_bytes().rpartition(b")")[2].split()


def _children() -> list[int]:
    children = []
    for process in os.listdir("/proc") if sys.platform == "linux" else []:  # noqa: PTH208
        with suppress(OSError, ValueError, IndexError):
            if int(status_of(int(process))[1]) == os.getpid():
                children.append(int(process))
    return children
