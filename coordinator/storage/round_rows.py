"""Rounds as rows: a checksum, requests, utilities, who played, and the records of the game's kind.

Allocations are not stored, since the game's allocation rule gives them again.
"""

import sqlite3
import zlib
from collections.abc import Iterator

import numpy as np

from coordinator.storage.database import StorageError, read_rows
from shared.export.batches import batch_rounds
from shared.history import ClosedRound, History
from shared.kinds.registry import kind_of
from shared.model.allocation import allocation_rule
from shared.model.parameters import total_of
from shared.scenario.schema import Scenario


def round_key(game: int, round: int) -> int:
    return game << 32 | round


def pack(scenario: Scenario, closed: ClosedRound) -> bytes:
    records = kind_of(scenario).record_format.pack(closed.records) if closed.records else b""
    floats = [part.astype("<f8", copy=False).tobytes() for part in (closed.request, closed.utility)]
    data = b"".join((*floats, closed.played.tobytes(), records))
    return zlib.crc32(data).to_bytes(4, "little") + data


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
    query = "SELECT data FROM rounds WHERE key BETWEEN ? AND ? ORDER BY key"
    keys = round_key(game, first), round_key(game, last)
    blobs = [blob for (blob,) in read_rows(connection, query, *keys)]
    if len(blobs) != max(0, last - first + 1):
        raise StorageError(f"some of rounds {first} to {last} are no longer in the database")
    for round, blob in enumerate(blobs, first):
        if zlib.crc32(memoryview(blob)[4:]).to_bytes(4, "little") != blob[:4]:
            raise StorageError(f"the database is damaged: round {round} fails its checksum")
    rows = np.frombuffer(b"".join(blob[: layout.itemsize] for blob in blobs), dtype=layout)
    rest = [blob[layout.itemsize :] for blob in blobs]
    records = kind_of(scenario).record_format.unpack(rest, *shape)
    request, utility = rows["request"].astype(float), rows["utility"].astype(float)
    allocation = allocation_rule(scenario).allocate(request, total_of(request))
    return History(first, request, allocation, utility, rows["played"].copy(), records)


def checksums(connection: sqlite3.Connection, game: int, rounds: list[int]) -> list[bytes]:
    """The checksums of those of the rounds that are stored."""
    query = f"SELECT substr(data, 1, 4) FROM rounds WHERE key IN ({','.join('?' * len(rounds))})"
    rows = read_rows(connection, f"{query} ORDER BY key", *(round_key(game, t) for t in rounds))
    return [checksum for (checksum,) in rows]


def read_batches(
    connection: sqlite3.Connection, game: int, scenario: Scenario, first: int, last: int
) -> Iterator[History]:
    """Read rounds in separate batches, so that a slow reader never keeps the log from shrinking."""
    size = batch_rounds(scenario)
    for start in range(first, last + 1, size):
        yield read_rounds(connection, game, scenario, start, min(start + size - 1, last))
