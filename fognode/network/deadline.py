"""Limits the time of one attempt at a call, on whichever socket the attempt uses.

A socket's own timeout starts again with every byte, so it never ends an answer that trickles in.
"""

from collections.abc import Iterable, Iterator
from contextvars import ContextVar
from time import monotonic

_PROGRESS_BYTES = 2**14
_current: ContextVar["Deadline | None"] = ContextVar("deadline", default=None)


class Deadline:
    """A time limit on the socket calls in a `with` block, counted from the first of them.

    The time starts again with every 16 KiB, so that a slow link can carry a large message. A
    `strict` deadline never starts again, and also limits the look-up of the host's name.
    """

    def __init__(self, seconds: float, strict: bool = False) -> None:
        self.seconds, self.strict = seconds, strict
        self.ends_at: float | None = None
        self.bytes_moved = 0

    def __enter__(self) -> None:
        self._token = _current.set(self)

    def __exit__(self, *_: object) -> None:
        _current.reset(self._token)


def is_strict() -> bool:
    deadline = _current.get()
    return bool(deadline and deadline.strict)


def seconds_left(most: float) -> float:
    """Return the timeout for a socket's next step. Raises `TimeoutError` if the time is up."""
    if not (deadline := _current.get()):
        return most
    now = monotonic()
    deadline.ends_at = deadline.ends_at or now + deadline.seconds
    if (seconds := deadline.ends_at - now) <= 0:
        raise TimeoutError("timed out")
    if not deadline.strict:
        # Rounding up gives quick calls the same timeout, so that the socket need not be set again.
        # `round` is slower, because it goes through decimal digits.
        seconds = (seconds + 0.15) // 0.1 * 0.1
    return seconds if seconds < most else most


def note_progress(size: int) -> None:
    """Record that `size` bytes have been sent or received."""
    if deadline := _current.get():
        deadline.bytes_moved += size
        if deadline.bytes_moved >= _PROGRESS_BYTES and not deadline.strict:
            deadline.bytes_moved, deadline.ends_at = 0, None


def in_pieces(data: bytes) -> Iterable[bytes]:
    """Split a large message for sending, so that each piece counts as progress once it is sent."""
    return (data,) if len(data) < _PROGRESS_BYTES or is_strict() else _counted_pieces(data)


def _counted_pieces(data: bytes) -> Iterator[bytes]:
    for start in range(0, len(data), _PROGRESS_BYTES):
        yield (piece := data[start : start + _PROGRESS_BYTES])
        note_progress(len(piece))
