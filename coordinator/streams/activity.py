"""What a stream's nodes and tasks have been doing lately, for its operator. It is not stored."""

from collections import deque
from dataclasses import dataclass

from coordinator.streams.live_job import LiveJob
from shared.streams.job import FAILED, LATE, NOWHERE, ON_TIME

_LATENCIES_KEPT = 1000
_BUSY_MEMORY = 0.9  # from one look to the next, which is about a second later


@dataclass(slots=True)
class NodeActivity:
    """Of the node that has a seat now."""

    done: int = 0
    failed: int = 0
    _busy: float = 0
    _looks: float = 0

    @property
    def busy(self) -> float:
        return self._busy / self._looks if self._looks else 0

    def look(self, busy: float) -> None:
        self._busy, self._looks = _BUSY_MEMORY * self._busy + busy, _BUSY_MEMORY * self._looks + 1


class Activity:
    """It is told of every job, so it only counts, and leaves the rest to whoever asks."""

    def __init__(self, nodes: int, tasks: int) -> None:
        self.nodes = [NodeActivity() for _ in range(nodes)]
        self.open_jobs = [0] * tasks
        """Per task: the submitted jobs that have not ended."""
        self._latencies = [deque[float](maxlen=_LATENCIES_KEPT) for _ in range(tasks)]

    def ended(self, job: LiveJob) -> None:
        if job.input_bytes:
            self.open_jobs[job.task] -= 1
        if job.ending is ON_TIME or job.ending is LATE:
            self.nodes[job.node].done += 1
            self._latencies[job.task].append(job.ended - job.arrived)
        elif job.ending is FAILED and job.node != NOWHERE:
            self.nodes[job.node].failed += 1

    def latencies(self, task: int) -> tuple[float | None, float | None]:
        """The median and the 99th percentile, by nearest rank."""
        if not (ordered := sorted(self._latencies[task])):
            return None, None
        median, slowest = (ordered[-(-len(ordered) * percent // 100) - 1] for percent in (50, 99))
        return median, slowest
