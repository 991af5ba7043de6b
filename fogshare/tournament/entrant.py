"""A worker's end of one entry's process. It keeps the time, and checks what comes back."""

import pickle
import signal
import socket
import time
from collections.abc import Callable
from pathlib import Path
from tempfile import TemporaryFile
from typing import Any, TypeVar

from pydantic import ValidationError

from fogshare.local.fork_server import ForkServer
from fogshare.local.own_time import OwnClock
from fogshare.tournament.faults import Fault, fault_in_dump
from fogshare.tournament.messages import Answer, Limits, Load, Sit, Turn

_Result = TypeVar("_Result")

# The process is polled, since a child that it forked may keep the channel open after its death.
_LOOK_EVERY_SECONDS = 0.05
_DUMPING_SECONDS = 1
_LONGEST_ANSWER, _LONGEST_DUMP = 2**26, 2**16
GARBLED = "its process sent something that is not an answer"


class _LostError(Exception):
    """The process is of no more use. The message says why."""


class Entrant:
    """Starts the process. `send` does not wait for an answer, so all entries can think at once."""

    def __init__(self, server: ForkServer, file: Path, limits: Limits) -> None:
        self.file, self._server, self._limits = file, server, limits
        self.ran_out_of_time = False
        self._seconds_left, self._deadline = limits.seconds, 0.0
        self._fatal: Fault | None = None
        self._dump = TemporaryFile()  # noqa: SIM115 (`close` closes it)
        self._channel, theirs = socket.socketpair()
        with theirs:
            self._process = server.fork(theirs.fileno(), self._dump.fileno())
        self._channel.settimeout(_LOOK_EVERY_SECONDS)
        self._clock = OwnClock(self._process)

    def renew_time(self) -> None:
        self._seconds_left = self._limits.seconds

    def send(self, order: Load | Sit | Turn) -> None:
        """If that fails, `receive` says so."""
        self._deadline = self._clock.now() + self._seconds_left
        unsent = memoryview(pickle.dumps(order, pickle.HIGHEST_PROTOCOL))
        try:
            while unsent and not self._fatal:
                unsent = unsent[self._in_time(self._channel.send, unsent) :]
        except _LostError as error:
            self._fatal = self.fault(str(error))

    def receive(self) -> Answer:
        """The answer to the last order. It is `fatal` if the process has died or is out of time."""
        try:
            return Answer(fatal=self._fatal) if self._fatal else self._next_answer()
        except _LostError as error:
            return Answer(fatal=self.fault(str(error)))

    def fault(self, what: str) -> Fault:
        self._dump.seek(0)
        dump = self._dump.read(_LONGEST_DUMP).decode(errors="replace")
        return fault_in_dump(dump, self.file, what)

    def end(self) -> None:
        self._server.end(self._process)

    def close(self) -> None:
        """Closing the server ends the process, if nothing else has."""
        self._channel.close()
        self._dump.close()
        self._clock.close()

    def _next_answer(self) -> Answer:
        line = bytearray()
        while not line.endswith(b"\n"):
            line += self._in_time(self._channel.recv, 2**16)
            if len(line) > _LONGEST_ANSWER:
                raise _LostError(GARBLED)
        try:
            answer = Answer.model_validate_json(line)
        except ValidationError:
            raise _LostError(GARBLED) from None
        self._seconds_left -= answer.seconds
        if self._seconds_left < 0:
            raise self._out_of_time()
        return answer

    def _in_time(self, step: Callable[[Any], _Result], argument: Any) -> _Result:
        """Make one send or receive, which gives nothing only if the other end has closed."""
        while True:
            try:
                if result := step(argument):
                    return result
                time.sleep(_LOOK_EVERY_SECONDS / 10)
            except ConnectionError:
                time.sleep(_LOOK_EVERY_SECONDS / 10)
            except TimeoutError:
                pass
            if (code := self._server.exit_code(self._process)) is not None:
                raise _LostError(_how_it_ended(code))
            if self._clock.at_least() > self._deadline:
                self._have_it_dump()
                raise self._out_of_time()

    def _have_it_dump(self) -> None:
        """This signal makes it write down where it is stuck, and die."""
        self._server.send_signal(self._process, signal.SIGABRT)
        patience = self._clock.now() + _DUMPING_SECONDS
        while self._server.exit_code(self._process) is None and self._clock.at_least() < patience:
            time.sleep(_LOOK_EVERY_SECONDS / 10)

    def _out_of_time(self) -> _LostError:
        self.ran_out_of_time = True
        return _LostError(f"ran out of time, with a limit of {self._limits.seconds:g} s")


def _how_it_ended(code: int) -> str:
    if code >= 0:
        return f"its process exited with code {code}"
    return f"its process was killed by signal {-code} ({signal.strsignal(-code)})"
