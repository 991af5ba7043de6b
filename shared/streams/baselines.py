"""The field's usual dispatchers. None of them looks at the shares."""

import random
from functools import partial
from operator import sub

from shared.streams.forecast import BaseForecast
from shared.streams.job import NOWHERE, Job
from shared.streams.policy import DROP, Policy
from shared.streams.timetable import modelled_forecast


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

    forecast: BaseForecast

    def start(self) -> None:
        self.forecast = modelled_forecast(self.fleet)

    def choose(self, job: Job, able: list[int], now: float) -> int:
        fleet, backlog, times = self.fleet, self.forecast.backlog, []
        for node in able:
            there, back = fleet.trips_for(job, node, now)
            at_node = backlog(node, now, there) + fleet.seconds_for(job, node)
            times.append(at_node + fleet.delay[node] + there + back)
        if now + (least := min(times)) > job.arrived + job.deadline:
            return DROP
        return able[times.index(least)]


class Local(Policy):
    """No offloading: the node at the job's origin."""

    def choose(self, job: Job, able: list[int], now: float) -> int:
        # Even a retry stays there.
        node = self.fleet.at_origin(job, self.fleet.able[job.task])
        return DROP if node == NOWHERE else node


class FastestIdle(Policy):
    """The fastest node with a free slot. Failing that, the job stays at its origin.

    In a network, a slot counts as free until a job has reached it.
    """

    def choose(self, job: Job, able: list[int], now: float) -> int | None:
        fleet, there = self.fleet, self.fleet.held
        if fleet.transit:
            there = [*map(sub, there, fleet.transit.under_way)]
        if idle := [node for node in able if there[node] < fleet.slots[node]]:
            return min(idle, key=partial(fleet.seconds_for, job))
        return None if (node := fleet.at_origin(job, able)) == NOWHERE else node
