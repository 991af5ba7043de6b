"""A handler that is a Python function, kept in a process of its own."""

import json
import logging
import os
import signal
import socket
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path
from typing import Any

from fognode.jobs.handler import Outcome, outcome_of, stopped_after
from shared.errors import InputError
from shared.limits import MAX_JOB_BYTES

_log = logging.getLogger("fogshare")
_HOST = Path(__file__).with_name("function_host.py")
_LOOK_EVERY_SECONDS = 0.1  # a process that it forked may keep the channel of a dead one open
_EXITING_SECONDS = 1


class FunctionHandler:
    """After a crash or a hang the process is replaced, and so set up again."""

    def __init__(self, name: str) -> None:
        source, _, function = name.rpartition(":")
        if not (source and function.isidentifier()):
            raise InputError(
                f"--handler should be as in my.py:run, module:run or http://127.0.0.1:9000/, "
                f"not {name[:200]!r}"
            )
        if sys.platform == "win32":
            raise InputError("a function as --handler needs Linux or macOS: use WSL, or a URL")
        self._name, self._arguments, self._is_closed = name, [source, function], False
        self._is_setting_up, self._failure = False, ""
        self._start()

    def await_set_up(self) -> None:
        self.is_ready_within(float("inf"))
        if self._failure:
            raise InputError(f"handler {self._name}: {self._failure}")

    def is_ready_within(self, seconds: float) -> bool:
        """A set-up that has failed counts too, so that a job carries the reason to its producer."""
        if self._is_setting_up:
            try:
                self._failure = _error_in(self._receive(time.monotonic() + seconds))
            except TimeoutError:
                return False
            except (EOFError, OSError):
                self._failure = f"its process {self._end()} while it was set up"
            self._is_setting_up = False
        return True

    def run(self, task: str, input: Any, seconds: float) -> Outcome:
        if self._failure:
            return self._replace(Outcome(error=f"the handler: {self._failure}", retry=True))
        try:
            deadline = time.monotonic() + seconds
            self._channel.sendall(json.dumps([task, input]).encode() + b"\n")
            line = self._receive(deadline)
        except TimeoutError:
            return self._replace(stopped_after(seconds))
        except (EOFError, OSError):
            return self._replace(Outcome(error=f"the handler's process {self._end()}", retry=True))
        return Outcome(error=error) if (error := _error_in(line)) else outcome_of(line[1:])

    def close(self) -> None:
        """An idle process ends by itself, and so runs its exit handlers."""
        self._is_closed = True
        with suppress(OSError):
            self._channel.shutdown(socket.SHUT_WR)
        self._end()

    def _start(self) -> None:
        self._channel, theirs = socket.socketpair()
        self._is_setting_up, self._failure = True, ""
        with theirs:
            self._process = subprocess.Popen(
                [sys.executable, "-P", "-u", _HOST, str(theirs.fileno()), *self._arguments],
                stdin=subprocess.PIPE,
                pass_fds=[theirs.fileno()],
                start_new_session=True,
            )

    def _receive(self, deadline: float) -> bytes:
        """One line. What is past the limit on an output is read, and dropped."""
        parts: list[bytes] = []
        size = 0
        while not (parts and parts[-1].endswith(b"\n")):
            left = deadline - time.monotonic()
            self._channel.settimeout(min(max(left, 1e-4), _LOOK_EVERY_SECONDS))
            try:
                parts.append(self._channel.recv(2**16))
            except TimeoutError:
                if self._process.poll() is not None:
                    raise EOFError from None
                if left <= 0 and not parts:
                    raise
                continue
            if not parts[-1]:
                raise EOFError
            if (size := size + len(parts[-1])) > MAX_JOB_BYTES + 2:
                del parts[:-1]
        self._channel.settimeout(None)
        if size > MAX_JOB_BYTES + 2:
            text = f"the handler's output has {size - 2:,} bytes, and the most is {MAX_JOB_BYTES:,}"
            return b"!" + json.dumps(text).encode()
        return b"".join(parts)

    def _replace(self, outcome: Outcome) -> Outcome:
        self._end(at_once=True)
        if not self._is_closed:
            _log.warning("%s; setting up %s again", outcome.error, self._name)
            self._start()
        return outcome

    def _end(self, at_once: bool = False) -> str:
        """End the process with all that it started, and say how it ended."""
        process = self._process
        with suppress(subprocess.TimeoutExpired):
            process.wait(0 if at_once else _EXITING_SECONDS)
        if process.stdin and not process.stdin.closed:
            with suppress(OSError):
                os.killpg(process.pid, signal.SIGKILL)
            process.stdin.close()
        self._channel.close()
        code = process.wait()
        return f"was killed by signal {-code}" if code < 0 else f"died with exit code {code}"


def _error_in(line: bytes) -> str:
    return str(json.loads(line[1:])) if line.startswith(b"!") else ""
