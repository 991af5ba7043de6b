"""The clock of time-outs and leases, which stands still while the coordinator cannot listen.

A node is not to blame for the time in which this process was suspended, swapped out or busy. Such
a time shows as a gap between two readings, since `keep_ticking` reads the clock often.
"""

import asyncio
from time import monotonic

_TICK_SECONDS = 0.05
_LONGEST_GAP_SECONDS = 3 * _TICK_SECONDS

_read_at = monotonic()
_lost = 0.0


def now() -> float:
    global _read_at, _lost
    before, _read_at = _read_at, monotonic()
    if _read_at - before > _LONGEST_GAP_SECONDS:
        _lost += _read_at - before
    return _read_at - _lost


async def keep_ticking() -> None:
    while True:
        now()
        await asyncio.sleep(_TICK_SECONDS)
