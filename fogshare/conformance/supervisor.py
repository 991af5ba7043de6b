"""Runs a command until it ends or standard input closes, then ends all that it started.

It is a process of its own, so it can clean up even if `fogshare check` is killed. On Linux it also
adopts the orphans that left the command's process group.
"""

import ctypes
import os
import signal
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

from fogshare.local.lifeline import on_lifeline_cut

_GRACE_SECONDS = 2
_PR_SET_CHILD_SUBREAPER = 36
_CANNOT_RUN = 126  # the exit code that shells use


def run(command: list[str]) -> int:
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(_PR_SET_CHILD_SUBREAPER, 1, 0, 0, 0)
    try:
        client = subprocess.Popen(command, stdin=subprocess.DEVNULL, start_new_session=True)
    except OSError as error:
        print(f"cannot run {command[0]}: {error.strerror}")
        return _CANNOT_RUN
    on_lifeline_cut(lambda: _stop_group(client.pid))
    code = client.wait()
    _signal_group(client.pid, signal.SIGKILL)
    while orphans := _children():
        for orphan in orphans:
            with suppress(PermissionError):
                os.kill(orphan, signal.SIGKILL)
            os.waitpid(orphan, 0)  # its own children are ours from now on
    return code if code >= 0 else 128 - code


def _stop_group(group: int) -> None:
    _signal_group(group, signal.SIGTERM)  # lets a wrapper such as `docker run` pass it on
    time.sleep(_GRACE_SECONDS)
    _signal_group(group, signal.SIGKILL)


def _signal_group(group: int, number: int) -> None:
    with suppress(ProcessLookupError, PermissionError):
        os.killpg(group, number)


def _children() -> list[int]:
    children = []
    for process in os.listdir("/proc") if sys.platform == "linux" else []:  # noqa: PTH208
        with suppress(OSError, ValueError, IndexError):
            status = Path("/proc", str(int(process)), "stat").read_bytes()
            if int(status.rpartition(b")")[2].split()[1]) == os.getpid():
                children.append(int(process))
    return children


if __name__ == "__main__":
    sys.exit(run(sys.argv[1:]))
