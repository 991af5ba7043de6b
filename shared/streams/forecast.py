"""When each node is expected to have a free slot, from what it was sent and what it answered."""

import math
from abc import ABC, abstractmethod
from collections import deque

from shared.streams.fleet import Fleet, put
from shared.streams.job import Job


class BaseForecast(ABC):
    """The broker tells it of each job that goes to a node, and of how that attempt ends."""

    @abstractmethod
    def seated(self, node: int) -> None:
        """Follows `Fleet.seat`."""

    @abstractmethod
    def backlog(self, node: int, now: float, trip: float = 0.0) -> float:
        """How long a job would wait for a slot, if it were sent now on a trip of that length."""

    @abstractmethod
    def sent(self, job: Job, now: float) -> None: ...

    @abstractmethod
    def returned(self, job: Job, now: float) -> float:
        """Takes a job off its node. Returns how long it seems to have had a slot."""

    def finished(self, job: Job, now: float) -> None:
        """The attempt gave an output. A subclass learns from this."""
        self.returned(job, now)

    def handed_back(self, job: Job, now: float) -> None:
        self.returned(job, now)

    def missed(self, job: Job, now: float) -> None:
        """The attempt gave an error, or no answer in time."""
        self.returned(job, now)


class Forecast(BaseForecast):
    """Follows each node's queue, which is first come, first served.

    It is for games without a network. The wait is exact for one slot or an empty queue, if the
    times are. Otherwise the queued work is taken to spread evenly over the slots.
    """

    def __init__(self, fleet: Fleet, seconds: list[list[float]]) -> None:
        """`seconds` is tasks x nodes, for a job of size 1. Its owner may change it in place."""
        self.seconds, self._slots = seconds, fleet.slots
        self._running: list[dict[Job, float]] = [{} for _ in fleet.slots]
        self._queued: list[deque[Job]] = [deque() for _ in fleet.slots]
        self.first_free = [-math.inf] * len(fleet.slots)
        """When the first of a node's running jobs should end, if all its slots are taken."""
        self.queued_seconds = [0.0] * len(fleet.slots)
        """For each of its slots."""

    def seated(self, node: int) -> None:
        put(self._running, node, {})
        put(self._queued, node, deque())
        put(self.first_free, node, -math.inf)
        put(self.queued_seconds, node, 0.0)

    def backlog(self, node: int, now: float, trip: float = 0.0) -> float:
        return max(self.first_free[node] - now, 0.0) + self.queued_seconds[node]

    def sent(self, job: Job, now: float) -> None:
        node = job.node
        running, slots = self._running[node], self._slots[node]
        job.expected = expected = self.seconds[job.task][node] * job.size
        if (free := slots - len(running)) == 0:
            self._queued[node].append(job)
            self.queued_seconds[node] += expected / slots
            return
        running[job] = end = now + expected
        if free == 1:
            self.first_free[node] = end if slots == 1 else min(running.values())

    def returned(self, job: Job, now: float) -> float:
        node = job.node
        running, queued = self._running[node], self._queued[node]
        if (end := running.pop(job, None)) is None:
            queued.remove(leaving := job)
            had_slot = 0.0
        else:
            had_slot = now - (end - job.expected)
            if not queued:
                self.first_free[node] = -math.inf
                return had_slot
            leaving = queued.popleft()
            running[leaving] = end = now + leaving.expected
            self.first_free[node] = end if len(running) == 1 else min(running.values())
        if queued:
            self.queued_seconds[node] -= leaving.expected / self._slots[node]
        else:
            self.queued_seconds[node] = 0.0  # so that rounding cannot add up
        return had_slot
