"""Runs the real `fogshare` command."""

import os
import subprocess
import sys
import time
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
REFERENCE = ROOT.parent / "shared"
FOGSHARE = [sys.executable, "-m", "fogshare"]


def environment(**variables):
    """This process's, with `fogshare` on the path and no setting of the user's."""
    inherited = {key: value for key, value in os.environ.items() if not key.startswith("FOGSHARE_")}
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    return inherited | {"PATH": path} | variables


def fogshare(*arguments, expect=0, cwd=None, timeout=170, **variables):
    """Run a command to its end, and check its exit code."""
    done = subprocess.run(
        [*FOGSHARE, *map(str, arguments)],
        capture_output=True,
        text=True,
        cwd=cwd,
        timeout=timeout,
        env=environment(**variables),
    )
    assert done.returncode == expect, f"exit {done.returncode}\n{done.stdout}\n{done.stderr}"
    return done


def eventually(condition, seconds=60):
    """The first true value of `condition()`."""
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, f"still false after {seconds} s"
        time.sleep(0.02)
    return value


def unavailable(reason):
    """Skip for want of a tool; in CI, which installs them all, fail."""
    (pytest.fail if os.environ.get("CI") else pytest.skip)(reason)
