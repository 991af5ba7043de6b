"""SIGTERM and SIGHUP end a command as Ctrl-C does: by unwinding, so that it tidies up."""

import signal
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

    @property
    def exit_code(self) -> int:
        return 0 if self.is_success and self._signal != signal.SIGINT else 128 + self._signal

    def listen(self) -> None:
        for number in heeded_stop_signals():
            signal.signal(number, self._stop)

    def _stop(self, number: int, _: object) -> None:
        if time.monotonic() - self._raised_at > _REPEAT_SECONDS:
            self._signal, self._raised_at = number, time.monotonic()
            raise KeyboardInterrupt


stopping = _Stopping()
