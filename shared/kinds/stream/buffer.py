"""The room that a modelled node has for its waiting jobs."""

from heapq import heappop, heappush

_ROUNDING = 1e-9


class Buffer:
    """It is told when each job will stop waiting, so it needs no event for that."""

    def __init__(self, size: float) -> None:
        self._size, self._used = size, 0.0
        self._leaving: list[tuple[float, float]] = []

    def takes(self, size: float, now: float, until: float) -> bool:
        """Whether a job has room. If so, it is counted until that time."""
        while self._leaving and self._leaving[0][0] <= now:
            self._used -= heappop(self._leaving)[1]
        if not self._leaving:
            self._used = 0.0  # so that rounding cannot add up
        if not fits(self._used + size, self._size):
            return False
        self._used += size
        heappush(self._leaving, (until, size))
        return True

    def clear(self) -> None:
        self._leaving.clear()


def fits(waiting_bytes: float, buffer: float) -> bool:
    return waiting_bytes <= buffer * (1 + _ROUNDING)
