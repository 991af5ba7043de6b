"""Imitates a seat's `link`, by holding back each message for as long as it would be under way."""

import json
import threading
from time import monotonic
from typing import Any, Protocol

import numpy as np
import orjson

from shared.errors import UnreachableError
from shared.protocol.problems import RefusedError
from shared.scenario.link import Link


class RoundLink(Protocol):
    """Sends a message once over one transport, and returns the answer.

    It is a round's `request` or `results`, or without a round a call for work, with its `wait`.
    """

    def exchange(self, round: int | None, message: dict[str, Any]) -> dict[str, Any]: ...

    def close(self) -> None: ...


class SlowLink:
    """Wraps a `RoundLink` and delays its messages. They never queue, as calls go one at a time."""

    def __init__(self, inner: RoundLink, link: Link, seed: int, closed: threading.Event) -> None:
        self._inner, self._link, self._closed = inner, link, closed
        self._rng = np.random.default_rng(seed)

    def exchange(self, round: int | None, message: dict[str, Any]) -> dict[str, Any]:
        self._delay(message)
        try:
            answer = self._inner.exchange(round, message)
        except RefusedError as error:
            self._delay(error.document)
            raise
        self._delay(answer)
        return answer

    def close(self) -> None:
        self._inner.close()

    def _delay(self, message: dict[str, Any]) -> None:
        sent_at, size = monotonic(), _size_of(message) if self._link.bandwidth else 0
        arrives_at = sent_at + self._link.seconds_for(size, self._rng.standard_normal())
        if self._closed.wait(max(arrives_at - monotonic(), 0)):
            raise UnreachableError("the connection has been closed")


def _size_of(message: dict[str, Any]) -> int:
    try:
        return len(orjson.dumps(message))
    except orjson.JSONEncodeError:  # a job's input may hold a whole number of over 64 bits
        return len(json.dumps(message, separators=(",", ":")))
