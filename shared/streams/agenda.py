"""The events of a stream, in the order of their times."""

import math
from collections.abc import Callable
from heapq import heapify, heappush
from typing import Any, TypeAlias

Action: TypeAlias = Callable[[Any, float], None]
Event: TypeAlias = tuple[float, int, Action, Any]
"""Its time, its number, and what is then called with its subject and that time."""


class Agenda:
    """A heap, in which events of one time keep the order in which they were added."""

    def __init__(self) -> None:
        self.added = 0
        self.events: list[Event] = []
        self.add(math.inf, _never, None)  # so that there is always a next one

    def add(self, time: float, action: Action, subject: Any) -> None:
        self.added = number = self.added + 1
        heappush(self.events, (time, number, action, subject))

    def cancel(self, is_meant: Callable[[Event], bool]) -> list[Event]:
        """Removes some events, and returns them in the order in which they were added."""
        kept: list[Event] = []
        cancelled: list[Event] = []
        for event in self.events:
            (cancelled if is_meant(event) else kept).append(event)
        self.events[:] = kept
        heapify(self.events)
        return sorted(cancelled, key=lambda event: event[1])


def _never(subject: None, time: float) -> None:
    raise AssertionError("no event comes at an infinite time")
