"""Runs a coordinator or a node as a child of this process."""

import os
import secrets
import signal
import subprocess
import sys
import threading
import time
from contextlib import suppress
from pathlib import Path
from typing import IO

from fogshare.local.lifeline import FAILURE_MARK, without_our_settings
from shared.errors import FogshareError

_LAST_OUTPUT_SECONDS = 2  # a process that a strategy started may keep the pipe open
_TIDYING_SECONDS = 5


class Child(subprocess.Popen[bytes]):
    """A `fogshare` command that ends with this process, and ignores FOGSHARE_* variables.

    What it prints or logs goes to this process's standard error, a whole line at a time.
    """

    def __init__(
        self, label: str, arguments: list[str], stdout: int | None = None, /, **variables: str
    ) -> None:
        command = [sys.executable, "-P", "-u", "-m", "fogshare", *arguments]
        self._label, self._mark, self._failure = label, secrets.token_hex(8), ""
        reading, writing = os.pipe()
        said = os.fdopen(reading, errors="backslashreplace", newline="")
        self.output_relay = threading.Thread(target=self._relay_output, args=(said,), daemon=True)
        self.output_relay.start()
        try:
            super().__init__(
                [*command, "--lifeline", "--log-level=error"],
                stdin=subprocess.PIPE,
                stdout=stdout or writing,
                stderr=writing,
                env=without_our_settings() | variables | {FAILURE_MARK: self._mark},
                start_new_session=True,  # Ctrl-C reaches only the parent, which ends its children
            )
        finally:
            os.close(writing)

    def failure(self) -> FogshareError:
        """Wait for the child, and return an error that says how it ended and why."""
        code = self.wait()
        self.output_relay.join(_LAST_OUTPUT_SECONDS)
        said = self._failure.strip().removeprefix("error: ")
        how = f"was killed by signal {-code}" if code < 0 else f"stopped with exit code {code}"
        return FogshareError(f"{self._label} {how}" + (f": {said}" if said else ""))

    def kill_group(self) -> None:
        """Kill the child's process group. Its id may be reused once all its members have ended."""
        if hasattr(os, "killpg"):
            with suppress(OSError):
                os.killpg(self.pid, signal.SIGKILL)

    def _relay_output(self, said: IO[str]) -> None:
        with said:
            for line in said:
                text, mark, failure = line.partition(self._mark)
                with suppress(OSError, ValueError):  # drain the pipe even if stderr is closed
                    sys.stderr.write(text)
                    sys.stderr.flush()
                if mark:
                    self._failure = failure
                    for rest in said:
                        self._failure += rest


class LocalCoordinator(Child):
    """A coordinator on loopback with its database in `folder`. It stops if it cannot write."""

    def __init__(self, folder: Path, *options: str, **variables: str) -> None:
        self.database = folder / "games.db"
        arguments = ["coordinator", f"--db={self.database}", "--throwaway", *options]
        super().__init__("the coordinator", arguments, subprocess.PIPE, **variables)

    def await_url(self) -> str:
        """Wait until the coordinator prints its URL. A user's strategy may print before that."""
        for line in self.stdout or ():
            if line.startswith(b"http://127.0.0.1:"):
                return line.decode().strip()
        raise self.failure()


def let_tidy_up(children: list[Child]) -> None:
    """Ask all the children to stop, and give the exit handlers of a user's code time to run."""
    for child in children:
        if child.stdin:
            child.stdin.close()  # this cuts its lifeline, so it stops as it would on SIGTERM
    deadline = time.monotonic() + _TIDYING_SECONDS
    for child in children:
        if child.returncode is None:
            with suppress(subprocess.TimeoutExpired):
                child.wait(deadline - time.monotonic())
            child.kill_group()


def end(*children: Child) -> None:
    for child in children:
        if child.returncode is None:
            child.kill_group()
        child.kill()
    for child in children:
        with child:  # closes its pipes, and waits for it
            pass
    deadline = time.monotonic() + _LAST_OUTPUT_SECONDS
    for child in children:
        child.output_relay.join(deadline - time.monotonic())
