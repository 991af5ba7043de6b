"""Limits the time of one attempt at a call, on whichever socket the attempt uses.

A socket's own time-out starts afresh with every byte, so it never ends an answer that trickles in.
"""

from collections.abc import Iterable, Iterator
from contextvars import ContextVar
from time import monotonic

_PROGRESS_BYTES = 2**14
_current: ContextVar["Deadline | None"] = ContextVar("deadline", default=None)


class Deadline:
    """Holds within its `with` block. Its clock starts with the first use of a socket.

    The clock starts again with every 16 KiB, so that a slow link can carry a large message.
    """

    def __init__(self, seconds: float) -> None:
        self.seconds = seconds
        self.ends_at: float | None = None
        self.bytes_moved = 0

    def __enter__(self) -> None:
        self._token = _current.set(self)

    def __exit__(self, *_: object) -> None:
        _current.reset(self._token)


def seconds_left(most: float) -> float:
    """The time-out for a socket's next step. Raises `TimeoutError` if the time is up."""
    if not (deadline := _current.get()):
        return most
    now = monotonic()
    deadline.ends_at = deadline.ends_at or now + deadline.seconds
    if now >= deadline.ends_at:
        raise TimeoutError("timed out")
    # Rounded up, so that quick calls give the same, and spare the socket a system call.
    # `round` would go through decimal digits, twice in every round.
    seconds = (deadline.ends_at - now + 0.15) // 0.1 * 0.1
    return seconds if seconds < most else most


def note_progress(size: int) -> None:
    """That many bytes have been sent or received."""
    if deadline := _current.get():
        deadline.bytes_moved += size
        if deadline.bytes_moved >= _PROGRESS_BYTES:
            deadline.bytes_moved, deadline.ends_at = 0, None


def in_pieces(data: bytes) -> Iterable[bytes]:
    """Pieces to send one by one. Each piece of a large message then counts as progress."""
    return (data,) if len(data) < _PROGRESS_BYTES else _counted_pieces(data)


def _counted_pieces(data: bytes) -> Iterator[bytes]:
    for start in range(0, len(data), _PROGRESS_BYTES):
        yield (piece := data[start : start + _PROGRESS_BYTES])
        note_progress(len(piece))
