"""What is measured in each round of a jobs game, and how the database holds it."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Annotated, ClassVar

import numpy as np

from shared.frames import NODE, TASK
from shared.history import ClosedRound, History
from shared.jobs.latency import BINS
from shared.kinds.interface import RecordFormat
from shared.numerics.arrays import Floats, Ints, Mask
from shared.records import ArrayForm, Records


@dataclass(frozen=True, eq=False)
class JobRecords(Records):
    """What was measured in the rounds of a jobs game. An export has them in this order."""

    offered: Annotated[Ints, ArrayForm("<i8", (TASK,))]
    """Generated and submitted jobs."""
    to_cloud: Annotated[Ints, ArrayForm("<i8", (TASK,))]
    """Generated jobs that were not done on time, whatever the reason."""
    dealt: Annotated[Ints, ArrayForm("<i8", (NODE, TASK))]
    on_time: Annotated[Ints, ArrayForm("<i8", (NODE, TASK))]
    seconds: Annotated[Floats, ArrayForm("<f8", (NODE, TASK))]
    """All the time that the node spent on them."""
    round_trip: Annotated[Floats, ArrayForm("<f8", (NODE,), since_format=3)]
    """The seconds that a node's jobs and its first report were under way. 0 is unknown."""
    duration: Annotated[Floats, ArrayForm("<f8")]
    """Seconds from the end of the round before to the end of this one."""
    queued: Annotated[Ints, ArrayForm("<i8")]
    """Submitted jobs that were left waiting at the round's close."""
    latency: Annotated[Ints, ArrayForm("<i8", bins=BINS)]
    """Jobs on time, by the bin of their time from arrival to result."""
    failed: Annotated[Ints, ArrayForm("<i8", (NODE, TASK), since_format=5)]
    """Jobs whose final error came by the deadline."""


def jobs_in(rounds: History | ClosedRound) -> JobRecords:
    records = rounds.jobs if isinstance(rounds, History) else rounds.records
    assert isinstance(records, JobRecords)
    return records


class JobFormat(RecordFormat):
    """A stored round has the arrays of `_dense`, and then pairs of an index and a number.

    The pairs are the entries that are not 0 of: each bin of latency, each seat's round trip in
    microseconds, and the failed jobs of each seat and task. Rows from before format 6 of the
    database have none of the last, so they read as 0.
    """

    records: ClassVar[type[Records]] = JobRecords
    least_export_format = 3
    on_history_pages = ("offered", "dealt", "on_time", "seconds", "failed")

    def faults(self, records: JobRecords) -> Iterator[tuple[str, Mask]]:
        dealt, on_time = records.dealt, records.on_time
        for name, values in records.arrays().items():
            yield f"{name} is negative or not finite", ~((values >= 0) & (values < 2**53))
        yield "more jobs are on time than were dealt", on_time > dealt
        yield "more jobs failed than were not on time", records.failed > dealt - on_time
        yield "more jobs are dealt than were offered", dealt.sum(1) > records.offered
        miscounted = records.latency.sum(1) != self._timed(records).sum((1, 2))
        yield "latency does not count the jobs on time", miscounted

    def pack(self, records: JobRecords) -> bytes:
        layout = _dense(*records.dealt.shape)
        dense = np.array(tuple(getattr(records, name) for name in layout.names or ()), layout)
        microseconds = np.rint(records.round_trip * 1e6).clip(0, 2**32 - 1)
        sparse = np.concatenate([records.latency, microseconds, records.failed.ravel()])
        indices = np.flatnonzero(sparse)
        pairs = np.stack([indices, sparse[indices]], axis=1).astype("<u4")
        return dense.tobytes() + pairs.tobytes()

    def unpack(self, rounds: Sequence[bytes], nodes: int, tasks: int) -> JobRecords:
        layout = _dense(nodes, tasks)
        rows = np.frombuffer(b"".join(blob[: layout.itemsize] for blob in rounds), layout)
        sparse = np.zeros((len(rounds), BINS + nodes + nodes * tasks), np.int64)
        for numbers, blob in zip(sparse, rounds, strict=True):
            pairs = np.frombuffer(blob[layout.itemsize :], "<u4").reshape(-1, 2)
            numbers[pairs[:, 0]] = pairs[:, 1]
        arrays = {
            name: rows[name].astype(float if rows[name].dtype.kind == "f" else np.int64)
            for name in layout.names or ()
        }
        latency, microseconds, failed = np.split(sparse, [BINS, BINS + nodes], axis=1)
        failed = failed.reshape(-1, nodes, tasks)
        return JobRecords(**arrays, latency=latency, round_trip=microseconds / 1e6, failed=failed)

    def _timed(self, records: JobRecords) -> Ints:
        """The jobs that the histogram of latency has."""
        return records.on_time


def _dense(nodes: int, tasks: int) -> np.dtype[np.void]:
    return np.dtype(
        [
            ("offered", "<u4", (tasks,)),
            ("to_cloud", "<u4", (tasks,)),
            ("dealt", "<u4", (nodes, tasks)),
            ("on_time", "<u4", (nodes, tasks)),
            ("seconds", "<f8", (nodes, tasks)),
            ("duration", "<f8"),
            ("queued", "<i8"),
        ]
    )
