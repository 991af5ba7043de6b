"""Stores what a stream has beside its queue: its clock, who holds its jobs, and its job log."""

import sqlite3
import zlib
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from coordinator.storage.database import Statement, StorageError, read_rows
from coordinator.storage.files import JobFile
from coordinator.storage.job_store import JOB_NUMBER, job_key
from coordinator.storage.store import Store
from shared.streams.log import ROW, Rows

_STORED_ROW = ROW.newbyteorder("<")
_PIECES_AT_ONCE = 50


class Progress(NamedTuple):
    """Where a stream stands, beside its rounds."""

    began: float
    """The Unix time from which its seconds count."""
    generated: float
    """The scenario's jobs have arrived up to this second of its schedule."""
    last_number: int


class OpenJob(NamedTuple):
    """A submitted job that had no outcome when the coordinator stopped."""

    number: int
    secret: str
    task: int
    arrived: float
    deadline: float | None
    attempts: int
    last_seat: int | None
    holder: int | None
    input_bytes: int
    error: str | None
    input_file: int | None


class StreamStore:
    """Its changes are statements, for the caller to make in one write with the queue's."""

    def __init__(self, store: Store, game: int) -> None:
        self._store, self._game = store, game
        self._pieces = job_key(game, 0), job_key(game + 1, 0)

    def progress(self) -> Progress | None:
        rows = list(self._store.query("SELECT * FROM streams WHERE game = ?", self._game))
        return Progress(*rows[0][1:]) if rows else None

    def open_jobs(self) -> list[OpenJob]:
        """In the order of their arrival, and without their inputs."""
        query = (
            f"SELECT {JOB_NUMBER}, secret, task, arrived, deadline, attempts, seat, holder, "
            "length(input), error, input_file FROM jobs INDEXED BY open_jobs "
            "WHERE game = ? AND ended IS NULL"
        )
        return sorted(map(OpenJob._make, self._store.query(query, self._game)))

    def input_of(self, number: int) -> bytes:
        key = job_key(self._game, number)
        [(input,)] = self._store.query("SELECT input FROM jobs WHERE key = ?", key)
        return bytes(input)

    def remove_output(self, number: int, size: int) -> None:
        """The file of a result that was lost before it was stored."""
        file = JobFile(job_key(self._game, number), True, size)
        self._store.files.remove(file, at_once=True)

    def last_piece(self) -> int:
        query = f"SELECT {JOB_NUMBER} FROM job_log WHERE key > ? AND key < ? ORDER BY key DESC"
        rows = list(self._store.query(f"{query} LIMIT 1", *self._pieces))
        return int(rows[0][0]) if rows else 0

    def log_after(self, round: int) -> list[Rows]:
        """The pieces with the jobs that ended after that round, in order."""
        query = "SELECT round, data FROM job_log WHERE key > ? AND key < ? ORDER BY key DESC"
        pieces = []
        for own_round, data in self._store.query(query, *self._pieces):
            if own_round <= round:
                break
            pieces.append(_unpacked(data))
        return pieces[::-1]

    def log_begins_at(self) -> float:
        """The second at which the log's earliest job ended, or 0 if it has none."""
        query = "SELECT data FROM job_log WHERE key > ? AND key < ? ORDER BY key LIMIT 1"
        pieces = list(self._store.query(query, *self._pieces))
        return float(_unpacked(pieces[0][0])["ended"].min()) if pieces else 0

    def without_pieces_before(self, round: int) -> Statement:
        """The last piece stays, since those to come are numbered from it."""
        span = "FROM job_log WHERE key > ?1 AND key < ?2"
        first_kept = f"SELECT key {span} AND round >= ?3 ORDER BY key LIMIT 1"
        end = f"coalesce(({first_kept}), (SELECT max(key) {span}))"
        return f"DELETE FROM job_log WHERE key > ?1 AND key < {end}", [*self._pieces, round]

    def new_progress(self, progress: Progress) -> Statement:
        return "REPLACE INTO streams VALUES (?, ?, ?, ?)", [self._game, *progress]

    def new_holders(self, seats: Iterable[tuple[int, int]]) -> Statement:
        """`seats` has pairs of a job's number and the seat that holds it."""
        rows = ((seat, job_key(self._game, number)) for number, seat in seats)
        return "UPDATE jobs SET holder = ? WHERE key = ?", rows

    def new_piece(self, piece: int, round: int, open_from: int, rows: Rows) -> Statement:
        """A piece without `open_from` is soon replaced, so it is not worth compressing."""
        data = zlib.compress(rows.astype(_STORED_ROW, copy=False).tobytes(), int(open_from > 0))
        values = [job_key(self._game, piece), round, open_from, data]
        return "INSERT INTO job_log VALUES (?, ?, ?, ?)", values

    def without_pieces_from(self, piece: int) -> Statement:
        keys = [job_key(self._game, piece), self._pieces[1]]
        return "DELETE FROM job_log WHERE key >= ? AND key < ?", keys


def read_log(connection: sqlite3.Connection, game: int) -> Iterator[Rows]:
    """The jobs that have ended, in the order of their arrival.

    Each read is brief, so that a slow reader never keeps the database's log from shrinking. The
    pieces at the end may be joined meanwhile, so they are read in one go.
    """
    held_back, after, end = [np.empty(0, ROW)], job_key(game, 0), job_key(game + 1, 0)
    query = "SELECT key, open_from, data FROM job_log WHERE key > ? AND key < ? ORDER BY key"
    last_joined = "SELECT key FROM job_log WHERE key > ? AND key < ? AND open_from"
    found = list(read_rows(connection, f"{last_joined} ORDER BY key DESC LIMIT 1", after, end))
    lasting, released = found[0][0] if found else after, 0
    some = f"{query} LIMIT {_PIECES_AT_ONCE}"
    while pieces := list(read_rows(connection, some, after, lasting + 1)):
        held_back += [_unpacked(data) for *_, data in pieces]
        after, open_from = pieces[-1][0], max(each for _, each, _ in pieces)
        if open_from > released:
            rows, released = _in_order(held_back), open_from
            ready = rows["id"].searchsorted(open_from)
            yield rows[:ready]
            held_back = [rows[ready:]]
    rest = [_unpacked(data) for *_, data in read_rows(connection, query, after, end)]
    yield _in_order(held_back + rest)


def _in_order(pieces: list[Rows]) -> Rows:
    rows = np.concatenate(pieces)
    return rows[np.argsort(rows["id"], kind="stable")]


def _unpacked(data: bytes) -> Rows:
    try:
        return np.frombuffer(zlib.decompress(data), _STORED_ROW).astype(ROW)
    except (zlib.error, ValueError):
        raise StorageError("the database is damaged: a job log fails its checksum") from None
