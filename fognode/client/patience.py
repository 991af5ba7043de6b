"""Decides how long a call waits for a coordinator that does not answer, and when it retries."""

import logging
import math
import random
from contextlib import suppress
from time import monotonic
from typing import Any

from fognode.network.deadline import Deadline
from shared.errors import InputError, UnreachableError
from shared.protocol.messages import DEFAULT_WAIT

READ_SECONDS = DEFAULT_WAIT + 10  # silence for longer than the coordinator's wait is a dead link

_log = logging.getLogger("fogshare")
_jitter = random.SystemRandom()  # draws nothing from a generator that the user has seeded
_LEAST_ANSWER_SECONDS = 2  # even a caller without patience has to let the coordinator work
_LEAST_WAIT_SECONDS = 0.25
_FIRST_PAUSE_SECONDS, _LONGEST_PAUSE_SECONDS = 0.05, 0.5
_SUSPENDED_SECONDS = 1
_WARN_EVERY_SECONDS = 30


def checked_patience(patience: Any) -> float:
    """Return the patience in seconds. None means that there is no limit."""
    if patience is None:
        return math.inf
    with suppress(TypeError):
        if not math.isnan(patience):
            return max(float(patience), 0)
    raise InputError(f"patience should be a number of seconds, or None, not {patience!r}")


def longest_wait(patience: float) -> float:
    """Return how long the coordinator may hold a call.

    A held call looks like a dead link, so it has to be much shorter than the patience.
    """
    return min(max(patience / 4, _LEAST_WAIT_SECONDS), DEFAULT_WAIT)


class Silence:
    """Tracks how long one call has gone unanswered, over all its attempts."""

    def __init__(self, url: object, patience: float, wait: float) -> None:
        """The first `wait` seconds do not count, as the coordinator may be holding the call."""
        self._url, self._patience, self._wait = url, patience, wait
        self._began = monotonic()
        self._give_up_at = self._began + wait + patience
        self._pause = self._seconds = self._warn_at = 0.0

    def next_attempt(self) -> Deadline:
        seconds = max(self._give_up_at - monotonic(), self._wait + _LEAST_ANSWER_SECONDS)
        self._seconds = min(seconds, READ_SECONDS)
        return Deadline(self._seconds)

    def pause_after(self, error: Exception) -> float:
        """Return the seconds until the next attempt, or raise `UnreachableError` to give up."""
        now, reason = monotonic(), str(error) or type(error).__name__
        is_first = not self._pause
        gets_another_try = is_first and self._note_first_failure(now)
        if now >= self._give_up_at and not gets_another_try:
            raise UnreachableError(
                f"gave up on the coordinator at {self._url} after {self._patience:g} s: {reason}"
            ) from None
        if now >= self._warn_at and not is_first:
            _log.warning("waiting for the coordinator at %s: %s", self._url, reason)
            self._warn_at = now + _WARN_EVERY_SECONDS
        self._pause = min(2 * self._pause or _FIRST_PAUSE_SECONDS, _LONGEST_PAUSE_SECONDS)
        return 0 if is_first else _jitter.uniform(0, self._pause)

    def _note_first_failure(self, now: float) -> bool:
        """Set the time to give up, and return whether a retry is due even if that has passed.

        It is due unless the attempt timed out, as an idle socket may simply have been dropped.
        """
        overrun = now - self._began - self._seconds
        if overrun > _SUSPENDED_SECONDS:  # we were suspended ourselves, or moved a large message
            self._give_up_at = now + self._patience
            return True
        self._give_up_at = min(self._give_up_at, now + self._patience)
        return overrun < 0
