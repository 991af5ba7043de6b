"""Times a process without charging it for the other work of a busy machine.

Its own time is what it spends computing or asleep. Linux says how long it has waited for a core,
and that is taken off. Elsewhere its own time is simply the time that passes.
"""

import math
import os
from contextlib import suppress
from time import monotonic

from fogshare.local.orphans import status_of


class OwnClock:
    """A clock that stands still while the main thread of one process waits for a core."""

    def __init__(self, process: int) -> None:
        self._process = process
        self._file: int | None = None
        self._computed, self._looked_at = 0, -math.inf
        with suppress(OSError):
            self._file = os.open(f"/proc/{process}/schedstat", os.O_RDONLY)

    def now(self) -> float:
        """Exact within the process. From outside, a wait that is not yet over counts as time."""
        while True:
            before, now = self._nanoseconds()[1], monotonic()
            if self._nanoseconds()[1] == before:  # or it waited between the two readings
                return now - before / 1e9

    def at_least(self) -> float:
        """For a watcher who looks now and then: a time that the clock has surely reached.

        That is its time at the last look, if the process sleeps or has run since then, because any
        wait that it was in is then over.
        """
        last_look, self._looked_at = self._looked_at, monotonic()
        computed_before, is_runnable = self._computed, self._is_runnable()
        self._computed, waited = self._nanoseconds()
        if is_runnable and self._file is not None and self._computed == computed_before:
            return -math.inf
        return last_look - waited / 1e9

    def close(self) -> None:
        if self._file is not None:
            os.close(self._file)
            self._file = None

    def _is_runnable(self) -> bool:
        with suppress(OSError, IndexError):
            return status_of(self._process)[0] == b"R"
        return False

    def _nanoseconds(self) -> tuple[int, int]:
        """Spent on a core, and in finished waits for one."""
        if self._file is not None:
            with suppress(OSError, ValueError):
                computed, waited, _ = os.pread(self._file, 100, 0).split()
                return int(computed), int(waited)
        return 0, 0
