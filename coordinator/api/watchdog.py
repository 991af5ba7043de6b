"""Ends connections that are idle, that trickle, or that do not read their answers.

All are looked over together once a second, so that a call sets no timer of its own.
"""

import asyncio
import math
import socket
import struct
import sys
from collections.abc import Collection
from contextlib import suppress
from time import monotonic
from typing import Any

from shared.limits import MAX_STALL_SECONDS, MIN_BYTES_A_SECOND

_SPARE_FILES = 100  # for the database, exports and the like
_CROWDED_SECONDS = 2.0
_LINGER = struct.Struct("HH" if sys.platform == "win32" else "ii")


def look_over(connections: Collection[Any]) -> None:
    """When files run short, idle connections make way for new ones much sooner."""
    is_crowded = len(connections) > _most_files() - _SPARE_FILES
    now, longest_idle = monotonic(), _CROWDED_SECONDS if is_crowded else math.inf
    for connection in list(connections):
        connection.look_over(now, longest_idle)


def extended(deadline: float, received: int, now: float) -> float:
    """Each byte of a message earns it time, but little can be saved up for a later silence."""
    return min(deadline + received / MIN_BYTES_A_SECOND, now + MAX_STALL_SECONDS)


class Outflow:
    """Cuts a connection whose other end has stopped taking what is written to it."""

    def __init__(self, transport: asyncio.Transport) -> None:
        self._transport = transport
        self._unsent, self._moved_at = 0, 0.0

    def drained(self) -> None:
        """The buffer has emptied, though it may be full again by the next look."""
        self._unsent = 0

    def look_over(self, now: float) -> None:
        before, self._unsent = self._unsent, self._transport.get_write_buffer_size()
        if not before or self._unsent < before:
            self._moved_at = now
        elif now - self._moved_at > MAX_STALL_SECONDS:
            reset_on_close(self._transport, True)
            self._transport.abort()


def reset_on_close(transport: asyncio.Transport, resets: bool) -> None:
    """A reset drops what is unsent, and tells the other end that it has not had everything."""
    if line := transport.get_extra_info("socket"):
        with suppress(OSError):  # it is gone already
            line.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, _LINGER.pack(resets, 0))


def _most_files() -> float:
    if sys.platform == "win32":
        return math.inf
    import resource

    most = resource.getrlimit(resource.RLIMIT_NOFILE)[0]
    return most if most > 0 else math.inf
