"""Rounds as rows: a checksum, requests, utilities and who played. Allocations are derived.

In a jobs game what was measured follows, and then pairs of an index and a number that is not 0:
the count of each bin of latency, then each seat's round trip in microseconds, and then the failed
jobs of each seat and task. Rows from before format 6 have none of the last, so they read as 0.
"""

import sqlite3
import zlib
from collections.abc import Iterator

import numpy as np

from coordinator.records import ClosedRound, MeasuredRound
from coordinator.storage.database import StorageError
from shared.export.batches import batch_rounds
from shared.history import History, JobRecords
from shared.jobs.latency import BINS
from shared.model.parameters import allocate, total_of
from shared.scenario.schema import Scenario


def round_key(game: int, round: int) -> int:
    return game << 32 | round


def pack(closed: ClosedRound, measured: bytes = b"") -> bytes:
    numbers = (
        array.astype("<f8", copy=False).tobytes() for array in (closed.request, closed.utility)
    )
    data = b"".join((*numbers, closed.played.tobytes(), measured))
    return zlib.crc32(data).to_bytes(4, "little") + data


def pack_measured(closed: MeasuredRound) -> bytes:
    jobs, layout = closed.jobs, _measured_layout(closed.request.shape)
    fixed = np.array(tuple(getattr(jobs, name) for name in layout.names or ()), layout)
    microseconds = np.rint(jobs.round_trip * 1e6).clip(0, 2**32 - 1)
    sparse = np.concatenate([jobs.latency, microseconds, jobs.failed.ravel()])
    indices = np.flatnonzero(sparse)
    pairs = np.stack([indices, sparse[indices]], axis=1).astype("<u4")
    return pack(closed, fixed.tobytes() + pairs.tobytes())


def read_rounds(
    connection: sqlite3.Connection, game: int, scenario: Scenario, first: int, last: int
) -> History:
    """Rounds `first` to `last`, which must all have closed."""
    shape = (len(scenario.nodes), len(scenario.tasks))
    layout = np.dtype(
        [
            ("crc", "<u4"),
            ("request", "<f8", shape),
            ("utility", "<f8", shape),
            ("played", "?", shape[:1]),
        ]
    )
    try:
        query = "SELECT data FROM rounds WHERE key BETWEEN ? AND ? ORDER BY key"
        keys = round_key(game, first), round_key(game, last)
        blobs = [blob for (blob,) in connection.execute(query, keys)]
    except sqlite3.Error as error:
        raise StorageError(f"cannot read the database: {error}") from None
    if len(blobs) != max(0, last - first + 1):
        raise StorageError(f"some of rounds {first} to {last} are no longer in the database")
    for round, blob in enumerate(blobs, first):
        if zlib.crc32(memoryview(blob)[4:]).to_bytes(4, "little") != blob[:4]:
            raise StorageError(f"the database is damaged: round {round} fails its checksum")
    rows = np.frombuffer(b"".join(blob[: layout.itemsize] for blob in blobs), dtype=layout)
    jobs = None
    if scenario.jobs:
        jobs = _unpack_measured([blob[layout.itemsize :] for blob in blobs], shape)
    request, utility = rows["request"].astype(float), rows["utility"].astype(float)
    allocation = allocate(request, total_of(request), scenario.barrier)
    return History(first, request, allocation, utility, rows["played"].copy(), jobs)


def checksums(connection: sqlite3.Connection, game: int, rounds: list[int]) -> list[bytes]:
    """Of those of the rounds that are stored."""
    query = f"SELECT substr(data, 1, 4) FROM rounds WHERE key IN ({','.join('?' * len(rounds))})"
    try:
        rows = connection.execute(f"{query} ORDER BY key", [round_key(game, t) for t in rounds])
        return [checksum for (checksum,) in rows]
    except sqlite3.Error as error:
        raise StorageError(f"cannot read the database: {error}") from None


def read_batches(
    connection: sqlite3.Connection, game: int, scenario: Scenario, first: int, last: int
) -> Iterator[History]:
    """Each batch is a read of its own, so that a slow reader never keeps the log from shrinking."""
    size = batch_rounds(scenario)
    for start in range(first, last + 1, size):
        yield read_rounds(connection, game, scenario, start, min(start + size - 1, last))


def has_failed_jobs(
    connection: sqlite3.Connection, game: int, scenario: Scenario, last: int
) -> bool:
    """In the rounds up to `last`."""
    batches = read_batches(connection, game, scenario, 1, last) if scenario.jobs else ()
    return any(batch.jobs and batch.jobs.failed.any() for batch in batches)


def rounds_of(history: History) -> Iterator[ClosedRound]:
    rows = zip(history.request, history.allocation, history.utility, history.played, strict=True)
    for index, row in enumerate(rows):
        number, jobs = history.first_round + index, history.jobs
        yield MeasuredRound(number, *row, jobs[index]) if jobs else ClosedRound(number, *row)


def _measured_layout(shape: tuple[int, ...]) -> np.dtype[np.void]:
    return np.dtype(
        [
            ("offered", "<u4", shape[1:]),
            ("to_cloud", "<u4", shape[1:]),
            ("dealt", "<u4", shape),
            ("on_time", "<u4", shape),
            ("seconds", "<f8", shape),
            ("duration", "<f8"),
            ("queued", "<i8"),
        ]
    )


def _unpack_measured(blobs: list[bytes], shape: tuple[int, ...]) -> JobRecords:
    layout = _measured_layout(shape)
    rows = np.frombuffer(b"".join(blob[: layout.itemsize] for blob in blobs), layout)
    nodes, tasks = shape
    sparse = np.zeros((len(blobs), BINS + nodes + nodes * tasks), np.int64)
    for numbers, blob in zip(sparse, blobs, strict=True):
        pairs = np.frombuffer(blob[layout.itemsize :], "<u4").reshape(-1, 2)
        numbers[pairs[:, 0]] = pairs[:, 1]
    arrays = {
        name: rows[name].astype(float if rows[name].dtype.kind == "f" else np.int64)
        for name in layout.names or ()
    }
    latency, microseconds, failed = np.split(sparse, [BINS, BINS + nodes], axis=1)
    return JobRecords(
        **arrays, latency=latency, round_trip=microseconds / 1e6, failed=failed.reshape(-1, *shape)
    )
