"""The job log: a row for each job, in the order of arrival."""

import math
from collections import deque
from collections.abc import Iterable, Iterator
from typing import Any, Protocol, TypeAlias

import numpy as np
from numpy.typing import NDArray

from shared.streams.job import ENDINGS, Job

ROW = np.dtype(
    [
        *(("id", "i8"), ("task", "i2"), ("node", "i2"), ("arrived", "f8"), ("started", "f8")),
        *(("ended", "f8"), ("ending", "i1"), ("deadline", "f8"), ("size", "f8")),
        *(("seconds", "f8"), ("attempts", "i2"), ("origin", "i2")),
    ]
)
Rows: TypeAlias = NDArray[Any]
"""An array of `ROW`."""


def rows_of(jobs: Iterable[Job]) -> Rows:
    """Each of the jobs must have ended."""
    rows = [
        (
            *(job.id, job.task, job.node, job.arrived),
            math.nan if job.started is None else job.started,
            *(job.ended, job.ending and job.ending.code, job.deadline, job.size, job.seconds),
            *(job.attempts, job.origin),
        )
        for job in jobs
    ]
    return np.array(rows, ROW)


def jobs_of(rows: Rows) -> Iterator[Job]:
    """The reverse of `rows_of`."""
    for row in rows.tolist():
        id, task, node, arrived, started, ended, ending, deadline, size, seconds, *rest = row
        job = Job(id, task, arrived, deadline, size, size, rest[1], node=node, attempts=rest[0])
        job.started, job.seconds = None if math.isnan(started) else started, seconds
        job.ended, job.ending = ended, ENDINGS[ending]
        yield job


class RowSink(Protocol):
    """Takes the logs of some games that are played side by side, each known by its index."""

    def add(self, game: int, rows: Rows) -> None: ...

    def wants(self, expected: float) -> bool:
        """Is asked once, with the jobs to expect of all games. If it says no, no log is made."""


class JobLog:
    """Holds a job only until it and all before it have ended."""

    def __init__(self, sink: RowSink, game: int) -> None:
        self._sink, self._game = sink, game
        self._open: deque[Job] = deque()

    def watch(self, jobs: Iterator[Job]) -> Iterator[Job]:
        """Returns the same jobs."""
        self._open.extend(coming := list(jobs))
        return iter(coming)

    def flush(self) -> None:
        ended, jobs = [], self._open
        while jobs and jobs[0].ending:
            ended.append(jobs.popleft())
        if ended:
            self._sink.add(self._game, rows_of(ended))
