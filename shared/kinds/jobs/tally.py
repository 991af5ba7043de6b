"""Adds up what the nodes report of one round's jobs."""

import numpy as np

from shared.jobs import latency
from shared.kinds.jobs.dealer import GENERATED, Deal
from shared.kinds.jobs.records import JobRecords
from shared.numerics.arrays import Floats, Ints, Mask


class Tally:
    """Each array but `round_trip` has an entry for each job of the deal."""

    def __init__(self, deal: Deal, nodes: int) -> None:
        self.deal = deal
        self._shape = (nodes, len(deal.offered))
        self._size, self._cells = nodes * self._shape[1], deal.seat * self._shape[1] + deal.task
        jobs = len(deal.seat)
        self.answered: Mask = np.zeros(jobs, bool)
        """By the deadline, with an output or a final error."""
        self.on_time: Mask = np.zeros(jobs, bool)
        self.seconds: Floats = np.zeros(jobs)
        self.reported_after: Floats = np.zeros(jobs)
        """Seconds from the round's close."""
        self.latency: Floats = np.zeros(jobs)
        self.round_trip: Floats = np.zeros(nodes)

    def count(self, jobs: Mask | None = None) -> Ints:
        """Nodes x tasks: how many jobs there are, of these or of all."""
        cells = self._cells if jobs is None else self._cells[jobs]
        return np.bincount(cells, minlength=self._size).reshape(self._shape)

    def total(self, values: Floats | Mask) -> Floats:
        """Nodes x tasks: the sum of a value of each job."""
        return np.bincount(self._cells, values, self._size).reshape(self._shape).astype(float)

    def records(self, duration: float, queued: int) -> JobRecords:
        generated_on_time = self.count(self.on_time & (self.deal.rank == GENERATED)).sum(0)
        return JobRecords(
            offered=self.deal.offered,
            to_cloud=self.deal.generated - generated_on_time,
            dealt=self.count(),
            on_time=self.count(self.on_time),
            failed=self.count(self.answered & ~self.on_time),
            seconds=self.total(self.seconds),
            round_trip=self.round_trip.copy(),
            duration=np.array(duration, float),
            queued=np.array(queued, np.int64),
            latency=latency.binned(self.latency[self.on_time]),
        )
