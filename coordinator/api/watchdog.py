"""Ends connections that are idle, that trickle, or that do not read their answers.

They are all checked together once a second, so that a call needs no timer of its own.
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


def enforce_limits(connections: Collection[Any]) -> None:
    """Check every connection. When file descriptors run short, idle ones are closed sooner."""
    is_crowded = len(connections) > _most_files() - _SPARE_FILES
    now, longest_idle = monotonic(), _CROWDED_SECONDS if is_crowded else math.inf
    for connection in list(connections):
        connection.enforce_limits(now, longest_idle)


def extend_deadline(deadline: float, received: int, now: float) -> float:
    """Add time for the bytes received, but never more than one allowed stall from `now`."""
    return min(deadline + received / MIN_BYTES_A_SECOND, now + MAX_STALL_SECONDS)


class WriteWatchdog:
    """Aborts a connection whose other end has stopped reading what is written to it."""

    def __init__(self, transport: asyncio.Transport) -> None:
        self._transport = transport
        self._unsent, self._moved_at = 0, 0.0

    def drained(self) -> None:
        """Record that the write buffer has emptied, as it may be full again by the next check."""
        self._unsent = 0

    def enforce_limits(self, now: float) -> None:
        before, self._unsent = self._unsent, self._transport.get_write_buffer_size()
        if not before or self._unsent < before:
            self._moved_at = now
        elif now - self._moved_at > MAX_STALL_SECONDS:
            reset_on_close(self._transport, True)
            self._transport.abort()


def reset_on_close(transport: asyncio.Transport, resets: bool) -> None:
    """Set whether closing resets the connection, which tells the other end that data is missing."""
    if sock := transport.get_extra_info("socket"):
        with suppress(OSError):  # it is gone already
            sock.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, _LINGER.pack(resets, 0))


def _most_files() -> float:
    if sys.platform == "win32":
        return math.inf
    import resource

    most = resource.getrlimit(resource.RLIMIT_NOFILE)[0]
    return most if most > 0 else math.inf
