"""Starts many processes cheaply, as forks of one that has done their imports. Not for Windows.

The server runs no user's code, so it can always end its forks. A fork could not be trusted to end
itself: one that is stuck in native code never hears its lifeline. The server's own lifeline is the
socket on its standard input, which also carries the orders.
"""

import gc
import os
import signal
import socket
import struct
import subprocess
import sys
from collections.abc import Callable, Sequence
from contextlib import suppress
from enum import IntEnum
from typing import NoReturn

from fogshare.local.lifeline import without_our_settings
from fogshare.local.orphans import adopt_orphans, end_orphans, signal_group
from shared.errors import FogshareError

_ORDER, _REPLY = struct.Struct("Bq"), struct.Struct("?q")
_MOST_FILES = 8


class _Order(IntEnum):
    FORK, POLL, END = range(3)


class ForkServer:
    """Runs a module that calls `serve_forks`. Closing it ends the forks and all that they start."""

    def __init__(self, module: str, arguments: Sequence[str], **variables: str) -> None:
        self._running: set[int] = set()
        self._channel, theirs = socket.socketpair()
        with theirs:
            self._process = subprocess.Popen(
                [sys.executable, "-P", "-m", module, *arguments],
                stdin=theirs.fileno(),
                stdout=subprocess.DEVNULL,
                env=without_our_settings() | variables,
                start_new_session=True,  # Ctrl-C reaches only the parent, which ends its children
            )

    def fork(self, *files: int) -> int:
        """Start a process that has these open files, and return its id."""
        has_started, answer = self._order(_Order.FORK, files=files)
        if not has_started:
            raise FogshareError(f"cannot start another process: {os.strerror(answer)}")
        self._running.add(answer)
        return answer

    def exit_code(self, fork: int) -> int | None:
        """None while it runs, and minus the signal if one killed it. A code is given only once."""
        has_ended, code = self._order(_Order.POLL, fork)
        if has_ended:
            self._running.remove(fork)
        return code if has_ended else None

    def send_signal(self, fork: int, number: int) -> None:
        if fork in self._running:
            with suppress(ProcessLookupError):
                os.kill(fork, number)

    def end(self, fork: int) -> None:
        if fork in self._running:
            self._order(_Order.END, fork)
            self._running.remove(fork)

    def close(self) -> None:
        self._channel.close()
        if self._process.wait():  # it was killed, and so has not tidied up
            for fork in self._running:
                signal_group(fork, signal.SIGKILL)

    def _order(self, order: _Order, fork: int = 0, files: Sequence[int] = ()) -> tuple[bool, int]:
        try:
            socket.send_fds(self._channel, [_ORDER.pack(order, fork)], files)
            return _REPLY.unpack(self._channel.recv(_REPLY.size, socket.MSG_WAITALL))
        except (ConnectionError, struct.error):
            raise FogshareError("the process that starts the others has died") from None


def serve_forks(main: Callable[..., object]) -> None:
    """Obey a `ForkServer` until it closes. Each fork calls `main` with its files' descriptors."""
    adopt_orphans()
    signal.pthread_sigmask(signal.SIG_SETMASK, ())  # a pool's worker hands down blocked signals
    gc.freeze()  # or a collection in a fork would copy the memory that they all share
    channel, forks = socket.socket(fileno=os.dup(0)), set[int]()
    try:
        with suppress(ConnectionError):
            while (received := socket.recv_fds(channel, _ORDER.size, _MOST_FILES))[0]:
                (order, fork), files = _ORDER.unpack(received[0]), received[1]
                if order == _Order.FORK:
                    reply = _fork(main, files, channel, forks)
                else:
                    reply = _reap(fork, forks, must_end=order == _Order.END)
                channel.sendall(_REPLY.pack(*reply))
    finally:
        for fork in list(forks):
            _reap(fork, forks, must_end=True)
        end_orphans()


def _fork(
    main: Callable[..., object], files: list[int], channel: socket.socket, forks: set[int]
) -> tuple[bool, int]:
    try:
        if not (fork := os.fork()):
            _run_as_fork(main, files, channel)
    except OSError as error:
        return False, error.errno or 0
    finally:
        for file in files:
            os.close(file)
    forks.add(fork)
    return True, fork


def _run_as_fork(main: Callable[..., object], files: list[int], channel: socket.socket) -> NoReturn:
    """It has a process group of its own, reads no input, and prints into the void."""
    try:
        os.setsid()
        channel.close()
        nothing = os.open(os.devnull, os.O_RDWR)
        for standard in range(3):
            os.dup2(nothing, standard)
        for file in files:
            os.set_inheritable(file, False)
        main(*files)
        os._exit(0)
    finally:
        os._exit(1)


def _reap(fork: int, forks: set[int], must_end: bool) -> tuple[bool, int]:
    """Whether it has ended, and with what code. Its process group ends with it."""
    if must_end:
        os.kill(fork, signal.SIGKILL)
    has_ended, status = os.waitpid(fork, 0 if must_end else os.WNOHANG)
    if not has_ended:
        return False, 0
    signal_group(fork, signal.SIGKILL)
    forks.remove(fork)
    return True, os.waitstatus_to_exitcode(status)
