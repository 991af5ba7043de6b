"""The field's usual dispatchers. None of them looks at the shares."""

import math
import random

from shared.streams.forecast import Forecast
from shared.streams.job import NOWHERE, Job
from shared.streams.policy import DROP, Policy


class Queue(Policy):
    """A shared queue: the first free slot."""

    def choose(self, job: Job, able: list[int], now: float) -> int | None:
        held, room = self.fleet.held, self.fleet.room
        for node in able:
            if held[node] < room[node]:
                return node
        return None


class RoundRobin(Policy):
    """Each node in turn. Every task has its own turn."""

    def start(self) -> None:
        self._turns = [-1] * len(self.fleet.tasks)

    def choose(self, job: Job, able: list[int], now: float) -> int:
        self._turns[job.task] = turn = (self._turns[job.task] + 1) % len(able)
        return able[turn]


class Random(Policy):
    """Any node, with equal chances."""

    def start(self) -> None:
        self._random = random.Random(self.seed)

    def choose(self, job: Job, able: list[int], now: float) -> int:
        # Python keeps the stream of `random()` the same in every version, but not of `choice()`.
        return able[int(self._random.random() * len(able))]


class ShortestQueue(Policy):
    """The node that holds the fewest jobs for each of its slots."""

    def choose(self, job: Job, able: list[int], now: float) -> int:
        held, slots = self.fleet.held, self.fleet.slots
        lengths = [held[node] / slots[node] for node in able]
        return able[lengths.index(min(lengths))]


class TwoChoices(Random):
    """The shorter queue of two that are drawn by chance."""

    def choose(self, job: Job, able: list[int], now: float) -> int:
        held, slots, count = self.fleet.held, self.fleet.slots, len(able)
        at, further = int(self._random.random() * count), int(self._random.random() * (count - 1))
        one, other = able[at], able[(at + 1 + further) % count]
        return one if held[one] / slots[one] <= held[other] / slots[other] else other


class EarliestFinish(Policy):
    """The node whose result would come first, by the true mean times."""

    forecast: Forecast

    def start(self) -> None:
        self.forecast = Forecast(self.fleet, self.fleet.modelled)

    def choose(self, job: Job, able: list[int], now: float) -> int:
        seconds, delay, size = self.fleet.modelled[job.task], self.fleet.delay, job.size
        backlog = self.forecast.backlog
        times = [backlog(node, now) + seconds[node] * size + delay[node] for node in able]
        if now + (least := min(times)) > job.arrived + job.deadline:
            return DROP
        return able[times.index(least)]


class Local(Policy):
    """No offloading: the node at the job's origin."""

    def choose(self, job: Job, able: list[int], now: float) -> int:
        # Even a retry stays there.
        return job.origin if job.origin in self.fleet.able[job.task] else DROP


class FastestIdle(Policy):
    """The fastest node with a free slot. Failing that, the job stays at its origin."""

    def choose(self, job: Job, able: list[int], now: float) -> int | None:
        held, slots, seconds = self.fleet.held, self.fleet.slots, self.fleet.modelled[job.task]
        best, least = job.origin if job.origin in able else NOWHERE, math.inf
        for node in able:
            if seconds[node] < least and held[node] < slots[node]:
                best, least = node, seconds[node]
        return None if best == NOWHERE else best
