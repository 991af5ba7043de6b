"""Answers the node's calls. Each call and each answer is one line, which bytes may follow.

A call is `[number, task, input, is_file, is_streamed]` as JSON. For a file, the input is the number
of bytes that follow. The answer is the call's number, and then `=` and an output or `!` and an
error, both as JSON, or `#` and the number of bytes that follow. The set-up counts as call 0. An
error is a list of two texts: a summary, and one with a traceback. SIGUSR2 stops the running job,
which then gives an error.
"""

import atexit
import json
import os
import signal
import socket
import sys
import traceback
from collections.abc import Awaitable, Callable
from contextlib import suppress
from typing import Any, NoReturn

from fognode.jobs.hosted.event_loop import EventLoop, offer_a_loop
from fognode.jobs.hosted.faults import shortened, summary_of, traceback_of, with_traceback
from fognode.jobs.hosted.loading import UnusableError, function_in, load_module
from shared.jobs.json_text import json_text
from shared.limits import MAX_FILE_BYTES

_LONGEST_TEXT = 100_000
_JOINING_SECONDS = 1


def serve(descriptor: int, source: str, name: str) -> None:
    """Answer calls until the node closes the channel. It stops a running job with SIGINT first."""
    os.set_inheritable(descriptor, False)
    responder = _Responder(socket.socket(fileno=descriptor))
    try:
        with suppress(KeyboardInterrupt, ConnectionError):
            signal.signal(signal.SIGINT, signal.default_int_handler)
            signal.pthread_sigmask(signal.SIG_UNBLOCK, [signal.SIGINT])
            responder.set_up_and_answer(source, name)
    finally:
        responder.end_if_forked()
    _limit_the_wait_for_threads()


class JobStopped(KeyboardInterrupt):
    """Is raised in a job that is to stop. Libraries, and asyncio too, let this kind pass."""


class _Responder:
    """Runs the function and sends its answers. A child that it forks never uses the channel."""

    def __init__(self, channel: socket.socket) -> None:
        self._channel, self._pid = channel, os.getpid()
        self._is_in_job = False
        signal.signal(signal.SIGUSR2, self._stop_job)
        os.register_at_fork(after_in_child=self._leave_channel)

    def set_up_and_answer(self, source: str, name: str) -> None:
        offer_a_loop()
        try:
            function = function_in(module := load_module(source), name)
        except UnusableError as error:
            self._send(0, _error(str(error)))
        except BaseException as error:
            self.end_if_forked(error)
            said = "setting it up failed:"
            self._send(0, _error(f"{said} {summary_of(error)}", f"{said}\n{traceback_of(error)}"))
        else:
            self._loop, self._own_file = EventLoop(module), getattr(module, "__file__", "")
            self._send(0, b"=null")
            self._answer_all(function)

    def _answer_all(self, function: Callable[..., Any]) -> None:
        for line in (calls := self._channel.makefile("rb")):
            if not line.endswith(b"\n"):  # the node closed in the middle of a call
                return
            number, task, input, is_file, is_streamed = json.loads(line.decode())
            if is_file and len(input := calls.read(size := input)) < size:
                return
            self._send(number, *self._answer(function, task, input, is_streamed))
            del input  # it may be large, and the next call far off

    def end_if_forked(self, error: BaseException | None = None) -> None:
        """Exit if this is a child that has returned from the user's code, even one forked in C."""
        if os.getpid() != self._pid:
            _end_child(error)

    def _answer(
        self, function: Callable[..., Any], task: str, input: Any, is_streamed: bool
    ) -> tuple[bytes, ...]:
        """Returns the answer's line, and perhaps a file."""
        try:
            self._is_in_job = True
            if hasattr(type(output := function(task, input)), "__await__"):
                output = self._loop.run(self._awaited(output))
            self._is_in_job = False
        except BaseException as error:
            self._is_in_job = False
            self.end_if_forked(error)
            said = f"the handler raised {summary_of(error, self._own_file)}"
            return (_error(said, with_traceback(said, error) if is_streamed else ""),)
        try:
            if is_streamed and isinstance(output, bytes | bytearray | memoryview):
                return _file(bytes(output))
            return (b"=" + json_text(output),)
        except Exception as error:
            return (_error(f"the handler's output is not JSON: {error}"),)

    def _stop_job(self, *_: object) -> None:
        if self._is_in_job:
            self._is_in_job = False
            raise JobStopped

    async def _awaited(self, awaitable: Awaitable[Any]) -> Any:
        """Await the job, and keep a forked child from returning to its parent's event loop."""
        try:
            output = await awaitable
        except BaseException as error:
            self.end_if_forked(error)
            raise
        self.end_if_forked()
        return output

    def _send(self, number: int, answer: bytes, file: bytes = b"") -> None:
        self.end_if_forked()
        self._channel.sendall(b"%d%b\n" % (number, answer))
        if file:
            self._channel.sendall(file)

    def _leave_channel(self) -> None:
        with suppress(OSError):  # a child's child has none to close
            os.close(self._channel.detach())


def _error(brief: str, full: str = "") -> bytes:
    texts = [shortened(text, _LONGEST_TEXT) for text in (brief, full or brief)]
    return b"!" + json.dumps(texts).encode()


def _file(data: bytes) -> tuple[bytes, ...]:
    if (size := len(data)) > MAX_FILE_BYTES:
        said = f"the handler's output has {size:,} bytes, and the most is {MAX_FILE_BYTES:,}"
        return (_error(said),)
    return b"#%d" % size, data


def _end_child(error: BaseException | None) -> NoReturn:
    """Exit with the code that a script would have, without running the parent's exit handlers."""
    code: object = 1
    try:
        if isinstance(error, SystemExit):
            code = error.code
        else:
            code = None if error is None else traceback_of(error)
        if not isinstance(code, int | None):
            print(code, file=sys.stderr)
        traceback.clear_frames(getattr(error, "__traceback__", None))  # closes their files
        sys.stdout.flush()
    finally:
        os._exit(code % 256 if isinstance(code, int) else int(code is not None))


def _limit_the_wait_for_threads() -> None:
    """Make Python stop waiting for the user's threads soon, so that exit handlers get to run."""
    usual_hook, given_up = sys.unraisablehook, SystemExit()

    def give_up(*_: object) -> NoReturn:
        raise given_up

    def keep_quiet(report: Any) -> None:
        if report.exc_value is not given_up:
            usual_hook(report)

    sys.unraisablehook = keep_quiet
    signal.signal(signal.SIGALRM, give_up)
    atexit.register(signal.alarm, 0)  # the last to be registered is the first to run
    signal.alarm(_JOINING_SECONDS)
