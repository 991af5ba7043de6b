"""The Prometheus metrics of one game's jobs, counted since the coordinator started."""

from collections.abc import Iterator

import numpy as np
from prometheus_client import Metric
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, HistogramMetricFamily

from shared.jobs.latency import BINS, PER_DOUBLING, UPPER_EDGES
from shared.jobs.states import OUTCOMES, JobStatus
from shared.kinds.jobs.records import JobRecords
from shared.numerics.arrays import padded
from shared.protocol.job_messages import QueueStatus
from shared.records import Records, forms_of

_PER_CELL = {
    "dealt": ("fogshare_jobs_dealt", "Jobs dealt."),
    "on_time": ("fogshare_jobs_on_time", "Jobs done by the deadline."),
    "late": ("fogshare_jobs_late", "Jobs of a stream that were done after their deadline."),
    "failed": ("fogshare_jobs_failed", "Jobs that failed by the deadline."),
    "seconds": ("fogshare_busy_seconds", "Time spent on jobs."),
}


class JobMetrics:
    """Adds up the records of the settled rounds."""

    def __init__(self, nodes: list[str], tasks: list[str], records: type[Records]) -> None:
        self._nodes, self._tasks = nodes, tasks
        self._offered, self._latency = np.zeros(len(tasks)), np.zeros(BINS)
        names = [name for name in _PER_CELL if name in forms_of(records)]
        self._per_cell = {name: np.zeros((len(nodes), len(tasks))) for name in names}
        self._latency_sum = 0.0

    def seat(self, seat: int, nodes: list[str]) -> None:
        """A node of another name has taken that seat, which may be a new one."""
        self._nodes = nodes
        for name, total in self._per_cell.items():
            self._per_cell[name] = total = padded(total, len(nodes))
            total[seat] = 0

    def add(self, jobs: JobRecords, latency_sum: float) -> None:
        self._offered += jobs.offered
        self._latency += jobs.latency
        self._latency_sum += latency_sum
        for name, total in self._per_cell.items():
            total += getattr(jobs, name)

    def collect(self, queue: QueueStatus) -> Iterator[Metric]:
        game, nodes, tasks = queue.game, self._nodes, self._tasks
        offered = _counter("fogshare_jobs_offered", "Jobs offered.", "task")
        for task, count in zip(tasks, self._offered, strict=True):
            offered.add_metric([game, task], count)
        yield offered
        for name, total in self._per_cell.items():
            counter = _counter(*_PER_CELL[name], "node", "task")
            for k, m in np.argwhere(self._per_cell["dealt"]):
                counter.add_metric([game, nodes[k], tasks[m]], total[k, m])
            yield counter
        ended = _counter("fogshare_job_outcomes", "Submitted jobs that have ended.", "status")
        waiting = GaugeMetricFamily(
            "fogshare_job_queue", "Submitted jobs without an outcome.", labels=["game", "status"]
        )
        for each in JobStatus:
            if (count := getattr(queue, each)) is not None:
                (ended if each in OUTCOMES else waiting).add_metric([game, each], count)
        meaning = "From arrival to result, of the jobs that were done."
        latency = HistogramMetricFamily("fogshare_job_latency_seconds", meaning, labels=["game"])
        doublings, below = slice(PER_DOUBLING - 1, -1, PER_DOUBLING), self._latency.cumsum()
        edges = [f"{edge:.10g}" for edge in UPPER_EDGES[doublings]]
        buckets = [*zip(edges, below[doublings], strict=True), ("+Inf", below[-1])]
        latency.add_metric([game], buckets, self._latency_sum)
        yield from (ended, waiting, latency)


def _counter(name: str, meaning: str, *labels: str) -> CounterMetricFamily:
    return CounterMetricFamily(name, meaning, labels=["game", *labels])
