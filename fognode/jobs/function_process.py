"""Starts and calls the process that runs a user's function. `hosted/serving.py` answers there."""

import io
import json
import os
import signal
import socket
import subprocess
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from time import monotonic
from typing import Any, NamedTuple, TypeVar

from shared.limits import MAX_FILE_BYTES, MAX_JOB_BYTES

_Result = TypeVar("_Result")

_SCRIPT = Path(__file__).with_name("hosted") / "start.py"
# The process is polled, since a child that it forked may keep the channel open after its death.
_LOOK_EVERY_SECONDS = 0.1
_TRIES_TO_STOP = 10
_LONGEST_LINE = MAX_JOB_BYTES + 100


class StrayAnswerError(Exception):
    """The process sent something other than the answer to the last call, and cannot be trusted."""


class FailedCallError(Exception):
    """The process answered with an error. `brief` fits a job, and `full` may have a traceback."""

    def __init__(self, brief: str, full: str = "") -> None:
        self.brief, self.full = brief, full or brief


class Output(NamedTuple):
    """What the function returned: its JSON, or else its very bytes."""

    data: bytes
    is_file: bool = False


class FunctionProcess:
    """One such process. Calls raise `TimeoutError` at their deadline, or `OSError` if it dies."""

    def __init__(self, source: str, function: str) -> None:
        self._channel, theirs = socket.socketpair()
        self._number, self._is_busy = 0, True  # the set-up is call 0
        self._line, self._dropped = bytearray(), 0
        self._called_off: threading.Event | None = None
        self._is_in_step = True
        """False in the middle of a call or a file, where nothing but the rest may follow."""
        self._ending = threading.Lock()
        # The process starts with SIGINT blocked, so that an early interrupt prints no traceback.
        mask = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
        try:
            self._process = subprocess.Popen(
                [sys.executable, "-P", "-u", _SCRIPT, str(theirs.fileno()), source, function],
                stdin=subprocess.PIPE,
                pass_fds=[theirs.fileno()],
                start_new_session=True,
            )
        finally:
            theirs.close()
            signal.pthread_sigmask(signal.SIG_SETMASK, mask)

    def call(
        self, task: str, input: Any, deadline: float, called_off: threading.Event | None = None
    ) -> Output:
        """If `called_off` is set meanwhile, that is as if the deadline had come."""
        self._number, self._is_busy, self._called_off = self._number + 1, True, called_off
        self._is_in_step, is_file = False, type(input) is bytes
        call = [self._number, task, len(input) if is_file else input, is_file, bool(called_off)]
        self._send(json.dumps(call).encode() + b"\n", deadline)
        if is_file and input:
            self._send(input, deadline)
        self._is_in_step = True
        return self.answer(deadline)

    def stop_job(self) -> bool:
        """Raise an exception in the running job. Returns whether the process is then free again."""
        self._called_off = None
        for _ in range(_TRIES_TO_STOP):
            if not self._is_in_step:
                break
            self._process.send_signal(signal.SIGUSR2)  # a job that has not begun yet ignores it
            try:
                self.answer(monotonic() + _LOOK_EVERY_SECONDS)
            except TimeoutError:
                continue
            except (OSError, StrayAnswerError):
                return False
            except FailedCallError:
                pass
            return True
        return False

    def answer(self, deadline: float) -> Output:
        """Wait for the last call's output. This may be called again after a `TimeoutError`."""
        line, size = self._next_line(deadline)
        self._is_busy = False
        number = b"%d" % self._number
        head = len(number) + 1
        if line.startswith(number + b"="):
            if (size := size - head - 1) > MAX_JOB_BYTES:
                said = f"the handler's output has {size:,} bytes, and the most is {MAX_JOB_BYTES:,}"
                raise FailedCallError(said)
            if line.index(b"\n") == len(line) - 1:
                return Output(line[head:-1])
        elif line.startswith(number + b"#"):
            digits, _, begun = line[head:].partition(b"\n")
            if digits.isdigit() and len(begun) <= int(digits[:20]) <= MAX_FILE_BYTES:
                return Output(self._rest_of_file(begun, int(digits), deadline), is_file=True)
        elif line.startswith(number + b"!"):
            with suppress(ValueError, TypeError):
                raise FailedCallError(*json.loads(line[head:]))
        raise StrayAnswerError

    def ask_to_end(self) -> None:
        """Have the process drop what it is doing, run its exit handlers and exit."""
        with suppress(OSError):
            if self._is_busy:
                self._process.send_signal(signal.SIGINT)
            self._channel.shutdown(socket.SHUT_WR)

    def end(self, patience: float = 0) -> str:
        """Wait up to `patience` seconds, kill the whole process group, and say how it ended."""
        process = self._process
        with suppress(subprocess.TimeoutExpired):
            process.wait(patience)
        with self._ending:
            if process.stdin and not process.stdin.closed:
                with suppress(OSError):
                    os.killpg(process.pid, signal.SIGKILL)
                process.stdin.close()
                self._channel.close()
        code = process.wait()
        return f"was killed by signal {-code}" if code < 0 else f"died with exit code {code}"

    def _send(self, data: bytes, deadline: float) -> None:
        unsent = memoryview(data)
        while unsent := unsent[self._in_time(self._channel.send, unsent, deadline) :]:
            _require_time_until(deadline)

    def _rest_of_file(self, begun: bytes, size: int, deadline: float) -> bytes:
        self._is_in_step, file = False, io.BytesIO(bytes(size))
        with file.getbuffer() as whole:
            whole[: (filled := len(begun))] = begun
            while filled < size:
                if not (more := self._in_time(self._channel.recv_into, whole[filled:], deadline)):
                    raise ConnectionResetError
                filled += more
        self._is_in_step = True
        return file.getvalue()  # which makes no copy

    def _next_line(self, deadline: float) -> tuple[bytes, int]:
        """Return the next line and its full length. Bytes past the limit are read and dropped."""
        while part := self._in_time(self._channel.recv, 2**16, deadline):
            if not self._line and part.endswith(b"\n"):  # as most do, it came whole
                return part, len(part)
            if len(self._line) < _LONGEST_LINE:
                self._line += part
            else:
                self._dropped += len(part)
            if b"\n" in part:
                line, size = bytes(self._line), len(self._line) + self._dropped
                self._line, self._dropped = bytearray(), 0
                return line, size
            _require_time_until(deadline)
        raise ConnectionResetError

    def _in_time(self, step: Callable[[Any], _Result], argument: Any, deadline: float) -> _Result:
        """Make one send or receive by the deadline. It is tried once even if that has passed."""
        while True:
            left = deadline - monotonic()
            wait = _LOOK_EVERY_SECONDS if left > _LOOK_EVERY_SECONDS else max(left, 1e-4)
            if wait != self._channel.gettimeout():
                self._channel.settimeout(wait)
            try:
                return step(argument)
            except TimeoutError:
                if self._process.poll() is not None:
                    raise ConnectionResetError from None
                if self._called_off and self._called_off.is_set():
                    raise
                _require_time_until(deadline)


def _require_time_until(deadline: float) -> None:
    if monotonic() >= deadline:
        raise TimeoutError
