"""Starts the process in which a user's function runs, so that a crash or a hang costs only a job.

It is run as a script, which multiprocessing may import again beside the user's modules. So it
imports nothing of ours at the top.
"""

import fcntl
import os
import signal
import sys
from pathlib import Path


def _end_with_the_node() -> None:
    """Have Linux kill this process group when standard input closes, as it does if the node dies.

    That takes no Python code, so it works on a function that is stuck in native code too.
    """
    lifeline = os.dup(0)
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    if hasattr(fcntl, "F_SETSIG"):
        fcntl.fcntl(lifeline, fcntl.F_SETOWN, -os.getpid())
        fcntl.fcntl(lifeline, fcntl.F_SETSIG, signal.SIGKILL)
        fcntl.fcntl(lifeline, fcntl.F_SETFL, os.O_ASYNC)


def _main(descriptor: str, source: str, name: str) -> None:
    _end_with_the_node()
    path = [*sys.path]
    sys.path.append(str(Path(__file__).parents[3]))
    from fognode.jobs.hosted.serving import serve

    # The user's file is an ordinary module, which may have a shared.py of its own.
    # Its packages may be other versions of those that the node itself uses.
    own_packages = filter(None, os.environ.get("FOGSHARE_HANDLER_PATH", "").split(os.pathsep))
    sys.path[:], sys.argv = [*own_packages, *path], [source]
    for module in [*sys.modules]:
        if module.partition(".")[0] in ("fognode", "shared"):
            del sys.modules[module]
    serve(int(descriptor), source, name)


if __name__ == "__main__":
    _main(*sys.argv[1:])
