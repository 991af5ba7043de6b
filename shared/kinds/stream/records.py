"""What is measured in each round of a stream, and how the database holds it."""

import zlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Annotated

import numpy as np

from shared.frames import NODE, TASK
from shared.history import ClosedRound, History
from shared.kinds.jobs.records import JobFormat, JobRecords, jobs_in
from shared.numerics.arrays import Floats, Ints, Mask
from shared.records import ArrayForm, forms_of
from shared.streams.job import STATUSES, Job
from shared.streams.ledger import RECENT_JOBS, Ledger

TIMELINE_FIELDS = ("node", "task", "status", "started", "stopped")
_NO_TIMELINE = np.zeros(RECENT_JOBS * len(TIMELINE_FIELDS), np.int64)


@dataclass(frozen=True, eq=False)
class StreamRecords(JobRecords):
    """A round counts the jobs that ended in it, each at the node where it ended.

    `queued` is the jobs that wait at the coordinator as it ends, `latency` has all that finished,
    and `round_trip` is the mean time that those were under way.
    """

    late: Annotated[Ints, ArrayForm("<i8", (NODE, TASK))]
    retried: Annotated[Ints, ArrayForm("<i8", (NODE, TASK))]
    """Attempts that came to nothing there, after which the job went on."""
    latency_sum: Annotated[Floats, ArrayForm("<f8", (NODE, TASK))]
    """Of the jobs that finished."""
    timeline: Annotated[Ints, ArrayForm("<i8", bins=len(_NO_TIMELINE))]
    """In the last round only: the `TIMELINE_FIELDS` of some jobs that ran near its end.

    The first three count from 1, and times are microseconds from the game's start.
    """
    kept: Annotated[Ints, ArrayForm("<i8", (NODE,), since_format=7)]
    """1 for a seat that made no request, and so played its last one or the default."""


def stream_in(rounds: History | ClosedRound) -> StreamRecords:
    records = jobs_in(rounds)
    assert isinstance(records, StreamRecords)
    return records


def records_of(ledger: Ledger, duration: float, queued: int, is_last: bool) -> StreamRecords:
    """Closes the ledger's round."""
    arrays, timeline = ledger.close(), _NO_TIMELINE
    if is_last and (jobs := ledger.timeline()):
        rows = [*map(_timeline_row, jobs)]
        timeline = np.pad(np.ravel(rows), (0, len(timeline) - np.size(rows)))
    return StreamRecords(
        **arrays,
        to_cloud=arrays["offered"] - arrays["on_time"].sum(0),
        duration=np.array(duration, float),
        queued=np.array(queued, np.int64),
        timeline=timeline,
        kept=np.zeros(len(arrays["dealt"]), np.int64),
    )


def _timeline_row(job: Job) -> tuple[int, ...]:
    assert job.ending and job.started is not None
    times = round(job.started * 1e6), round((job.started + job.seconds) * 1e6)
    return job.node + 1, job.task + 1, STATUSES.index(job.ending.status) + 1, *times


class StreamFormat(JobFormat):
    """A stored round has all its arrays in order, deflated, since most of it is zeros."""

    records, least_export_format = StreamRecords, 6

    def faults(self, records: JobRecords) -> Iterator[tuple[str, Mask]]:
        yield from super().faults(records)
        ended = records.on_time + records.late + records.failed
        yield "more jobs ended at a node than were dealt", ended > records.dealt
        yield "kept is neither 0 nor 1", records.kept > 1
        shown = records.timeline.reshape(len(ended), RECENT_JOBS, -1)
        most = (*ended.shape[1:], len(STATUSES))
        yield "its timeline has an unknown node, task or status", shown[..., :3] > most

    def pack(self, records: JobRecords) -> bytes:
        row = np.array(tuple(records.arrays().values()), _layout(*records.dealt.shape))
        return zlib.compress(row.tobytes(), 1)

    def unpack(self, rounds: Sequence[bytes], nodes: int, tasks: int) -> StreamRecords:
        layout = _layout(nodes, tasks)
        rows = np.frombuffer(b"".join(map(zlib.decompress, rounds)), layout)
        return StreamRecords(**{name: rows[name].copy() for name in layout.names or ()})

    def _timed(self, records: JobRecords) -> Ints:
        finished: Ints = records.on_time + records.late
        return finished


def _layout(nodes: int, tasks: int) -> np.dtype[np.void]:
    forms = forms_of(StreamRecords).items()
    return np.dtype([(name, form.type, form.shape(nodes, tasks)) for name, form in forms])
