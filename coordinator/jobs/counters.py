"""What a jobs game has measured since the coordinator started, for monitoring."""

import numpy as np

from shared.history import JobRecords
from shared.jobs.latency import BINS
from shared.jobs.tally import Tally


class JobCounters:
    """Sums of the `JobRecords` of the same names."""

    def __init__(self, nodes: int, tasks: int) -> None:
        self.offered = np.zeros(tasks, np.int64)
        self.dealt = np.zeros((nodes, tasks), np.int64)
        self.on_time = np.zeros((nodes, tasks), np.int64)
        self.failed = np.zeros((nodes, tasks), np.int64)
        self.seconds = np.zeros((nodes, tasks))
        self.latency = np.zeros(BINS, np.int64)
        self.latency_sum = 0.0

    def add(self, jobs: JobRecords, tally: Tally) -> None:
        self.offered += jobs.offered
        self.dealt += jobs.dealt
        self.on_time += jobs.on_time
        self.failed += jobs.failed
        self.seconds += jobs.seconds
        self.latency += jobs.latency
        self.latency_sum += float(tally.latency[tally.on_time].sum())
