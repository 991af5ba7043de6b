"""Runs a command until it ends or standard input closes, then ends all that it started.

It is a process of its own, so it can clean up even if `fogshare check` is killed. On Linux it also
adopts the orphans that left the command's process group.
"""

import signal
import subprocess
import sys
import time

from fogshare.local.lifeline import on_lifeline_cut
from fogshare.local.orphans import adopt_orphans, end_orphans, signal_group

_GRACE_SECONDS = 2
_CANNOT_RUN = 126  # the exit code that shells use


def run(command: list[str]) -> int:
    adopt_orphans()
    try:
        client = subprocess.Popen(command, stdin=subprocess.DEVNULL, start_new_session=True)
    except OSError as error:
        print(f"cannot run {command[0]}: {error.strerror}")
        return _CANNOT_RUN
    on_lifeline_cut(lambda: _stop_group(client.pid))
    code = client.wait()
    signal_group(client.pid, signal.SIGKILL)
    end_orphans()
    return code if code >= 0 else 128 - code


def _stop_group(group: int) -> None:
    signal_group(group, signal.SIGTERM)  # lets a wrapper such as `docker run` pass it on
    time.sleep(_GRACE_SECONDS)
    signal_group(group, signal.SIGKILL)


if __name__ == "__main__":
    sys.exit(run(sys.argv[1:]))
