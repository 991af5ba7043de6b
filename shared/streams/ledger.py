"""Adds up the jobs that end in a round, by node and task."""

from collections import deque
from typing import Any

import numpy as np

from shared.jobs import latency
from shared.streams.job import CANCELLED, FAILED, NOWHERE, ON_TIME, Job

RECENT_JOBS = 200


class Ledger:
    """Its sums are flat lists of nodes x tasks, which are far quicker to add to than arrays."""

    def __init__(self, nodes: int, tasks: int) -> None:
        self._nodes, self._tasks = nodes, tasks
        self._recent: deque[Job] = deque(maxlen=RECENT_JOBS)
        self._timeline: list[Job] = []
        self.ended: deque[Job] | None = None
        """A caller that follows single jobs sets this, and empties it."""
        self._clear()

    def add_node(self) -> None:
        self._nodes += 1
        self._under_way.append(0.0)
        for counts in (self._on_time, self._late, self._failed, self._dropped, self._retried):
            counts += [0] * self._tasks
        for sums in (self._seconds, self._latency_sum, self._link_joules):
            sums += [0.0] * self._tasks

    def finished(self, job: Job) -> None:
        cell, took = job.node * self._tasks + job.task, job.ended - job.arrived
        (self._on_time if job.ending is ON_TIME else self._late)[cell] += 1
        self._seconds[cell] += job.seconds
        self._latency_sum[cell] += took
        self._latencies.append(took)
        self._recent.append(job)
        if self.ended is not None:
            self.ended.append(job)
        if job.under_way:
            self._under_way[job.node] += job.under_way
        if job.link_joules:
            self._link_joules[cell] += job.link_joules

    def unfinished(self, job: Job) -> None:
        if self.ended is not None:
            self.ended.append(job)
        if job.ending is CANCELLED:
            return
        if job.node == NOWHERE:
            self._not_taken[job.task] += 1
            return
        cell = job.node * self._tasks + job.task
        (self._failed if job.ending is FAILED else self._dropped)[cell] += 1
        self._link_joules[cell] += job.link_joules
        if job.started is not None:
            self._seconds[cell] += job.seconds
            self._recent.append(job)

    def retried(self, job: Job) -> None:
        cell = job.node * self._tasks + job.task
        self._retried[cell] += 1
        self._link_joules[cell] += job.link_joules
        self._seconds[cell] += job.seconds

    @property
    def is_empty(self) -> bool:
        """Whether no job has ended in this round."""
        counts = self._not_taken, self._dropped, self._failed
        return not (self._latencies or any(map(any, counts)))

    def settle_timeline(self) -> None:
        """Keep the timeline as it is, if it is full. A game's very last jobs are atypical."""
        if not self._timeline and len(self._recent) == RECENT_JOBS:
            self._timeline = list(self._recent)

    def timeline(self) -> list[Job]:
        """The latest jobs that ended after they had run."""
        return self._timeline or list(self._recent)

    def close(self) -> dict[str, Any]:
        """The round's arrays, under their names in the records. The next round starts from 0."""
        shape = (-1, self._nodes, self._tasks)
        counts = [self._on_time, self._late, self._failed, self._dropped, self._retried]
        on_time, late, failed, dropped, retried = np.array(counts, np.int64).reshape(shape)
        sums = [self._seconds, self._latency_sum, self._link_joules]
        seconds, latency_sum, link_joules = np.array(sums).reshape(shape)
        finished = on_time + late
        dealt = finished + failed + dropped
        arrays = {
            "offered": dealt.sum(0) + self._not_taken,
            "dealt": dealt,
            "on_time": on_time,
            "late": late,
            "failed": failed,
            "retried": retried,
            "seconds": seconds,
            "latency_sum": latency_sum,
            "link_joules": link_joules,
            "round_trip": self._under_way / np.maximum(finished.sum(1), 1),
            "latency": latency.binned(self._latencies),
        }
        self._clear()
        return arrays

    def _clear(self) -> None:
        cells = self._nodes * self._tasks
        self._on_time, self._late, self._failed = [0] * cells, [0] * cells, [0] * cells
        self._dropped, self._retried = [0] * cells, [0] * cells
        self._seconds, self._latency_sum = [0.0] * cells, [0.0] * cells
        self._link_joules = [0.0] * cells
        self._not_taken, self._under_way = [0] * self._tasks, [0.0] * self._nodes
        self._latencies: list[float] = []
