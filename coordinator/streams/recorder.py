"""Writes down what happens to a live stream's jobs: outcomes, wasted attempts and the job log.

The stream runs ahead of the database. But a producer hears of an outcome, and a worker is told that
its result has come, only after `store` has succeeded. So a worker still has what a crash takes.
"""

from collections.abc import Callable, Iterable

import numpy as np

from coordinator.jobs.queue import JobQueue
from coordinator.records import Verdict
from coordinator.storage.database import Statement
from coordinator.storage.stream_store import StreamStore
from coordinator.streams.live_job import LiveJob
from shared.jobs.states import JobStatus
from shared.streams.log import Rows, rows_of


class Recorder:
    """Each write adds a small piece to the log. About once a second, those are joined into one."""

    def __init__(self, store: StreamStore, queue: JobQueue) -> None:
        self._store, self._queue = store, queue
        self._verdicts: list[Verdict] = []
        self._unlogged: list[LiveJob] = []
        self._small_pieces: list[Rows] = []
        self._last_piece = store.last_piece()

    @property
    def has_verdicts(self) -> bool:
        """Generated jobs have none, and are not worth a write of their own."""
        return bool(self._verdicts)

    def ended(self, job: LiveJob, round: int, node: str | None) -> None:
        """`node` is the name of its seat, if that is an open one."""
        self._unlogged.append(job)
        if job.input_bytes:
            self._verdicts.append(job.outcome(round, node))
            job.input = job.output = None

    def wasted(self, job: LiveJob, seat: int, round: int) -> None:
        if job.input_bytes:
            status = JobStatus.QUEUED
            self._verdicts.append(Verdict(job.id, job.input_bytes, status, seat, round, job.error))

    def store(self, round: int, also: Iterable[Statement]) -> None:
        rows, piece = rows_of(self._unlogged), self._last_piece + 1
        log = [self._store.new_piece(piece, round, 0, rows)] if len(rows) else []
        self._queue.record(self._verdicts, [*log, *also])
        self._verdicts, self._unlogged = [], []
        if log:
            self._small_pieces.append(rows)
            self._last_piece = piece

    def join_pieces(
        self, round: int, open_from: int, write: Callable[[list[Statement]], None]
    ) -> None:
        """Call it right after `store`. `write` may make its own changes along with these."""
        statements, first = [], self._last_piece - len(self._small_pieces) + 1
        if self._small_pieces:
            statements = [
                self._store.without_pieces_from(first),
                self._store.new_piece(first, round, open_from, np.concatenate(self._small_pieces)),
            ]
        write(statements)
        if statements:
            self._small_pieces, self._last_piece = [], first
