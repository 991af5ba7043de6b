"""SIGTERM and SIGHUP end a command as Ctrl-C does: by unwinding, so that it tidies up."""

import os
import signal
import threading
import time

_REPEAT_SECONDS = 2  # a closing terminal and its shell each send SIGHUP


def heeded_stop_signals() -> list[signal.Signals]:
    """`nohup` has SIGHUP ignored, and so it stays."""
    hangs_up = hasattr(signal, "SIGHUP") and signal.getsignal(signal.SIGHUP) is not signal.SIG_IGN
    return [signal.SIGTERM, signal.SIGHUP] if hangs_up else [signal.SIGTERM]


class _Stopping:
    """Raises `KeyboardInterrupt` on a stop signal, and knows what to exit with."""

    def __init__(self) -> None:
        self.is_success = False
        """Set by a service, which has done its job if it stops on request."""
        self._signal: int = signal.SIGINT
        self._raised_at = -float("inf")
        self._watches_forks = False
        self._forking = threading.local()

    @property
    def exit_code(self) -> int:
        return 0 if self.is_success and self._signal != signal.SIGINT else 128 + self._signal

    def listen(self) -> None:
        for number in heeded_stop_signals():
            signal.signal(number, self._stop)
        if hasattr(os, "register_at_fork") and not self._watches_forks:
            self._watches_forks = True
            os.register_at_fork(
                before=self._hold_back,
                after_in_parent=self._let_through,
                after_in_child=self._forget,
            )

    def _stop(self, number: int, _: object) -> None:
        if time.monotonic() - self._raised_at > _REPEAT_SECONDS:
            self._signal, self._raised_at = number, time.monotonic()
            raise KeyboardInterrupt

    def _hold_back(self) -> None:
        """Python drops a signal that it has caught for a child which is still being forked."""
        self._forking.mask = signal.pthread_sigmask(signal.SIG_BLOCK, heeded_stop_signals())

    def _let_through(self) -> None:
        signal.pthread_sigmask(signal.SIG_SETMASK, self._forking.mask)

    def _forget(self) -> None:
        """A strategy's forked worker is no command of ours: `terminate()` must simply end it."""
        for number in heeded_stop_signals():
            if signal.getsignal(number) == self._stop:
                signal.signal(number, signal.SIG_DFL)
        self._let_through()


stopping = _Stopping()
