"""Rounds as rows: a checksum, requests, utilities, who played, and the records of the game's kind.

Under the default mechanism allocations are not stored, since they follow from the requests. Any
other has all that it decided stored after the utilities, so that its rounds open without its code.
An open game's row has its number of seats after the checksum, since later rounds may have more.
"""

import sqlite3
import zlib
from collections.abc import Iterator
from itertools import groupby

import numpy as np

from coordinator.storage.database import StorageError, read_rows
from shared.export.batches import batch_rounds
from shared.history import ClosedRound, History, charges_in, with_seats
from shared.kinds.registry import kind_of, terms_of
from shared.model.mechanisms.rule import Decision
from shared.model.parameters import total_of
from shared.model.shares import proportional_share
from shared.numerics.arrays import padded
from shared.scenario.schema import Scenario

_CHECKSUM_BYTES, _SEATS_BYTES = 4, 2


def round_key(game: int, round: int) -> int:
    return game << 32 | round


def stored_rounds(connection: sqlite3.Connection, game: int) -> tuple[int, int]:
    """The first and the last. Without any, they are 1 and 0."""
    query, base = (
        "SELECT key FROM rounds WHERE key > ? AND key < ? ORDER BY key",
        round_key(game, 0),
    )
    ends = [
        connection.execute(f"{query} {order} LIMIT 1", [base, round_key(game + 1, 0)]).fetchone()
        for order in ("ASC", "DESC")
    ]
    return (ends[0][0] - base, ends[1][0] - base) if ends[0] else (1, 0)


def pack(scenario: Scenario, closed: ClosedRound) -> bytes:
    records = kind_of(scenario).record_format.pack(closed.records) if closed.records else b""
    floats = [
        getattr(closed, name).astype("<f8", copy=False).tobytes() for name in _cells(scenario)
    ]
    seats = len(closed.played).to_bytes(_SEATS_BYTES, "little") if _is_open(scenario) else b""
    data = b"".join((seats, *floats, closed.played.tobytes(), records))
    return zlib.crc32(data).to_bytes(4, "little") + data


def read_rounds(
    connection: sqlite3.Connection, game: int, scenario: Scenario, first: int, last: int
) -> History:
    """Rounds `first` to `last`, which must all have closed."""
    query = "SELECT data FROM rounds WHERE key BETWEEN ? AND ? ORDER BY key"
    keys = round_key(game, first), round_key(game, last)
    blobs = [blob for (blob,) in read_rows(connection, query, *keys)]
    if len(blobs) != max(0, last - first + 1):
        raise StorageError(f"some of rounds {first} to {last} are no longer in the database")
    for round, blob in enumerate(blobs, first):
        if zlib.crc32(memoryview(blob)[4:]).to_bytes(4, "little") != blob[:4]:
            raise StorageError(f"the database is damaged: round {round} fails its checksum")
    seats = len(scenario.nodes)
    if not (blobs and _is_open(scenario)):
        return _unpacked(scenario, first, seats, _CHECKSUM_BYTES, blobs)
    parts, head = [], _CHECKSUM_BYTES + _SEATS_BYTES
    for own_seats, alike in groupby(blobs, lambda blob: blob[_CHECKSUM_BYTES:head]):
        part = _unpacked(scenario, first, int.from_bytes(own_seats, "little"), head, [*alike])
        parts.append(with_seats(part, seats))
        first += len(part)
    return History.join(parts)


def _cells(scenario: Scenario) -> tuple[str, ...]:
    """The names of a row's arrays of nodes x tasks."""
    charges = scenario.mechanism.recorded
    return ("request", "utility", "allocation", *charges) if charges else ("request", "utility")


def _is_open(scenario: Scenario) -> bool:
    return terms_of(scenario).open_seats(scenario) > 0


def _unpacked(scenario: Scenario, first: int, seats: int, head: int, blobs: list[bytes]) -> History:
    shape = (seats, len(scenario.tasks))
    layout = np.dtype(
        [
            ("head", "u1", (head,)),
            *((name, "<f8", shape) for name in _cells(scenario)),
            ("played", "?", shape[:1]),
        ]
    )
    rows = np.frombuffer(b"".join(blob[: layout.itemsize] for blob in blobs), dtype=layout)
    rest = [blob[layout.itemsize :] for blob in blobs]
    records = kind_of(scenario).record_format.unpack(rest, *shape)
    cells = {name: rows[name].astype(float) for name in _cells(scenario)}
    if "allocation" not in cells:
        request = cells["request"]
        cells["allocation"] = proportional_share(request, total_of(request), scenario.barrier)
    return History(first, played=rows["played"].copy(), jobs=records, **cells)


def decision_for_journal(closed: ClosedRound) -> list[list[list[float]]]:
    """As with a row, it is empty under the default mechanism."""
    charges = charges_in(closed).values()
    return [each.tolist() for each in (closed.allocation, *charges)] if charges else []


def decision_in_journal(arrays: list[list[list[float]]], seats: int) -> Decision | None:
    return Decision(*(padded(np.array(each, float), seats) for each in arrays)) if arrays else None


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
