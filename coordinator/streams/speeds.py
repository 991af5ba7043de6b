"""Keeps a fleet's job times and delays up to date, from the scenario and from what is measured."""

import math

import numpy as np

from shared.numerics.arrays import Floats, Mask
from shared.streams.fleet import Fleet, put
from shared.streams.job import Job

_MEMORY = 0.9
_UNKNOWN_SECONDS = 0.001  # short, so that the node is tried; not 0, so that its backlog grows
_LEAST_STEP_SECONDS = 0.001


class Speeds:
    """A node without `seconds` in the scenario is taken to be as fast as it has lately been."""

    def __init__(self, fleet: Fleet, is_modelled: Mask) -> None:
        self._fleet, self._is_modelled = fleet, is_modelled.tolist()
        self._timed: set[tuple[int, int]] = set()
        self.stated: list[list[float]] = []
        """Nodes x tasks: the scenario's `seconds` now. 0 is none, and infinity is unable."""
        for row in fleet.modelled:
            row[:] = [_UNKNOWN_SECONDS] * len(row)

    def seated(self, node: int) -> None:
        """Follows `Fleet.seat`. Nothing is known of a node in an open seat."""
        put(self._is_modelled, node, False)
        for task, row in enumerate(self._fleet.modelled):
            row[node] = _UNKNOWN_SECONDS
            self._timed.discard((task, node))

    def state(self, seconds: Floats) -> None:
        self.stated = seconds.tolist()
        for node in np.flatnonzero(self._is_modelled).tolist():
            for row, own in zip(self._fleet.modelled, self.stated[node], strict=True):
                row[node] = own

    def can_run(self, node: int, task: int) -> bool:
        return self.stated[node][task] < math.inf

    def learn_time(self, job: Job) -> None:
        if not self._is_modelled[node := job.node]:
            row, took = self._fleet.modelled[job.task], job.seconds / job.size
            if (job.task, node) in self._timed:
                took = _MEMORY * row[node] + (1 - _MEMORY) * took
            self._timed.add((job.task, node))
            row[node] = took

    def learn_delay(self, node: int, seconds: float) -> None:
        """One stall must not make a node look far away, so the estimate rises only in steps."""
        delay = self._fleet.delay[node]
        seconds = min(seconds, 2 * delay + _LEAST_STEP_SECONDS)
        self._fleet.delay[node] = _MEMORY * delay + (1 - _MEMORY) * seconds
