"""What is measured in each round of a stream, and how the database holds it."""

import zlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Annotated

import numpy as np

from shared.frames import NODE, TASK
from shared.history import ClosedRound, History
from shared.kinds.jobs.records import JobFormat, JobRecords, jobs_in
from shared.kinds.stream.settings import CARGO
from shared.kinds.stream.terms import settings_of
from shared.numerics.arrays import Floats, Ints, Mask
from shared.records import WAY, ArrayForm, forms_of
from shared.scenario.schema import Scenario
from shared.streams.job import STATUSES, Job
from shared.streams.ledger import RECENT_JOBS, Ledger
from shared.streams.transit import Transit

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
    link_joules: Annotated[Floats, ArrayForm("<f8", (NODE, TASK), since_format=9)]
    """What the links spent on the attempts that ended there."""
    link_jobs: Annotated[Ints, ArrayForm("<i8", (WAY,), since_format=9)]
    """The jobs and results that have crossed each link in the round."""
    link_bytes: Annotated[Floats, ArrayForm("<f8", (WAY,), since_format=9)]


def stream_in(rounds: History | ClosedRound) -> StreamRecords:
    records = jobs_in(rounds)
    assert isinstance(records, StreamRecords)
    return records


def records_of(
    ledger: Ledger, transit: Transit | None, duration: float, queued: int, is_last: bool
) -> StreamRecords:
    """Closes the ledger's round."""
    arrays, timeline = ledger.close(), _NO_TIMELINE
    if is_last and (jobs := ledger.timeline()):
        rows = [*map(_timeline_row, jobs)]
        timeline = np.pad(np.ravel(rows), (0, len(timeline) - np.size(rows)))
    link_jobs, link_bytes = transit.close() if transit else (np.zeros(0, np.int64), np.zeros(0))
    return StreamRecords(
        **arrays,
        link_jobs=link_jobs,
        link_bytes=link_bytes,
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
    """A stored round has all its arrays in order, deflated, since most of it is zeros.

    Without a network it lacks the arrays of links, as all rounds did before database format 9.
    """

    records, least_export_format = StreamRecords, 6

    def least_format_for(self, scenario: Scenario) -> int:
        stream = settings_of(scenario)
        newer = [
            *(scenario.network, stream.dispatcher == "auction", isinstance(stream.origin, str)),
            *(
                vars(part)[name] is not None
                for part in (stream, stream.trace)
                if part
                for name in CARGO
            ),
            *(node.speed or node.buffer is not None for node in scenario.nodes),
        ]
        return 9 if any(newer) else self.least_export_format

    def faults(self, records: JobRecords) -> Iterator[tuple[str, Mask]]:
        yield from super().faults(records)
        ended = records.on_time + records.late + records.failed
        yield "more jobs ended at a node than were dealt", ended > records.dealt
        yield "kept is neither 0 nor 1", records.kept > 1
        shown = records.timeline.reshape(len(ended), RECENT_JOBS, -1)
        most = (*ended.shape[1:], len(STATUSES))
        yield "its timeline has an unknown node, task or status", shown[..., :3] > most

    def pack(self, records: JobRecords) -> bytes:
        layout = _layout(len(records.dealt), len(records.offered), len(records.link_jobs))
        row = np.array(tuple(vars(records)[name] for name in layout.names or ()), layout)
        return zlib.compress(row.tobytes(), 1)

    def unpack(self, rounds: Sequence[bytes], nodes: int, tasks: int) -> StreamRecords:
        stored, layout = [*map(zlib.decompress, rounds)], _layout(nodes, tasks, 0)
        if stored and (further := len(stored[0]) - layout.itemsize):
            layout = _layout(nodes, tasks, (further // 8 - nodes * tasks) // 2)
        rows = np.frombuffer(b"".join(stored), layout)
        arrays = {
            name: rows[name].copy()
            if name in (layout.names or ())
            else np.zeros((len(rows), *form.shape(nodes, tasks)), form.type)
            for name, form in forms_of(StreamRecords).items()
        }
        return StreamRecords(**arrays)

    def _timed(self, records: JobRecords) -> Ints:
        finished: Ints = records.on_time + records.late
        return finished


def _layout(nodes: int, tasks: int, ways: int) -> np.dtype[np.void]:
    forms = [each for each in forms_of(StreamRecords).items() if ways or "link_" not in each[0]]
    return np.dtype([(name, form.type, form.shape(nodes, tasks, ways)) for name, form in forms])
