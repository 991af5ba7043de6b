"""SIGTERM and SIGHUP end a command as Ctrl-C does: by unwinding, so that it tidies up.

The `KeyboardInterrupt` lands wherever the program happens to be. A destructor or a bare `except`
may swallow it, and a pool that it cuts off in mid-call may never shut down. So it is raised again
until the command has unwound, and the exit has a time limit.
"""

import _thread
import os
import signal
import sys
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from queue import Empty, SimpleQueue
from typing import Any, NoReturn

from fogshare.local.lifeline import exit_at_once

_REPEAT_SECONDS = 2  # a closing terminal and its shell each send SIGHUP
_UNWINDING_SECONDS = 8  # longer than any tidying of ours
_EXITING_SECONDS = 5  # for a user's threads, pools and exit handlers


def heeded_stop_signals() -> list[signal.Signals]:
    """The signals that stop a command: SIGTERM, and SIGHUP unless it is ignored, as by `nohup`."""
    hangs_up = hasattr(signal, "SIGHUP") and signal.getsignal(signal.SIGHUP) is not signal.SIG_IGN
    return [signal.SIGTERM, signal.SIGHUP] if hangs_up else [signal.SIGTERM]


class _Stopping:
    """Raises `KeyboardInterrupt` on a stop signal, and chooses the exit code."""

    def __init__(self) -> None:
        self.is_success = False
        """Set by a service, which has done its job if it stops on request."""
        self.drain: Callable[[], bool] | None = None
        """Is offered the first SIGTERM. If it returns True, the command will end by itself."""
        self._signal: int = signal.SIGINT
        self._raised_at = -float("inf")
        self._is_repeating = self._has_unwound = self._watches_forks = False
        self._swallowed: SimpleQueue[None] = SimpleQueue()
        self._forking = threading.local()

    @property
    def exit_code(self) -> int:
        return 0 if self.is_success and self._signal != signal.SIGINT else 128 + self._signal

    def listen(self) -> None:
        for number in heeded_stop_signals():
            signal.signal(number, self._stop)
        sys.unraisablehook = self._on_unraisable
        if hasattr(os, "register_at_fork") and not self._watches_forks:
            self._watches_forks = True
            os.register_at_fork(
                before=self._block_signals,
                after_in_parent=self._unblock_signals,
                after_in_child=self._reset_in_child,
            )

    def exit(self) -> NoReturn:
        """End a command that has been stopped, and has unwound."""
        self._has_unwound = True
        with suppress(OSError, ValueError):
            sys.stdout.flush()
        limit = threading.Timer(_EXITING_SECONDS, exit_at_once, [self.exit_code])
        limit.daemon = True
        limit.start()
        sys.exit(self.exit_code)

    def _stop(self, number: int, _: object) -> None:
        drain, self.drain = self.drain, None
        if number == signal.SIGTERM and drain and not self._is_repeating and drain():
            return
        if not self._has_unwound and time.monotonic() - self._raised_at > _REPEAT_SECONDS:
            self._signal, self._raised_at = number, time.monotonic()
            self._start_repeating()
            raise KeyboardInterrupt

    def _on_unraisable(self, report: Any) -> None:
        if issubclass(report.exc_type, KeyboardInterrupt):
            self._start_repeating()
            self._swallowed.put(None)
        elif not (self._has_unwound and report.object is threading):  # a pool that was cut off
            sys.__unraisablehook__(report)

    def _start_repeating(self) -> None:
        if not self._is_repeating:
            self._is_repeating = True
            _thread.start_new_thread(self._repeat, ())  # `threading` takes locks that may be held

    def _repeat(self) -> None:
        while True:
            with suppress(Empty):
                self._swallowed.get(timeout=_UNWINDING_SECONDS)
            time.sleep(0.05)  # lets the main thread leave the place that swallowed it
            if self._has_unwound:
                return
            self._raised_at = -float("inf")
            os.kill(os.getpid(), self._signal)

    def _block_signals(self) -> None:
        """Block stop signals during a fork, since Python drops one that reaches the child early."""
        self._forking.mask = signal.pthread_sigmask(signal.SIG_BLOCK, heeded_stop_signals())

    def _unblock_signals(self) -> None:
        signal.pthread_sigmask(signal.SIG_SETMASK, self._forking.mask)

    def _reset_in_child(self) -> None:
        """Restore the defaults in a strategy's forked worker, so that `terminate()` ends it."""
        sys.unraisablehook = sys.__unraisablehook__
        for number in heeded_stop_signals():
            if signal.getsignal(number) == self._stop:
                signal.signal(number, signal.SIG_DFL)
        self._unblock_signals()


stopping = _Stopping()
