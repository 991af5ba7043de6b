"""Stores the queue and the journal of one game. Each method's write is atomic."""

from collections.abc import Iterator, Sequence
from dataclasses import astuple
from itertools import count
from time import time
from typing import Any, NamedTuple

from coordinator.records import Attendance, NewJob, QueuedJob, QueueTotals, Verdict
from coordinator.storage.database import Statement, StorageError
from coordinator.storage.files import JobFile
from coordinator.storage.store import Store, new_attendance, new_round
from shared.history import ClosedRound
from shared.jobs.states import OUTCOMES, TRANSITIONS, Event, JobStatus
from shared.scenario.schema import Scenario

GAME_ENDED = "the game ended before this job was done"

_NUMBER_BITS = 40
_KEYS_AT_ONCE = 500
JOB_NUMBER = f"key & {2**_NUMBER_BITS - 1}"
_QUEUED_JOB = f"{JOB_NUMBER}, secret, arrived, attempts, seat, input"


def job_key(game: int, number: int) -> int:
    return game << _NUMBER_BITS | number


class Submission(NamedTuple):
    """One call's jobs. They have consecutive numbers, and secrets that follow from one seed."""

    jobs_hash: bytes
    first: int
    seed: str


class StoredJob(NamedTuple):
    """What a producer may learn of a job. One that is running is stored as queued."""

    number: int
    secret: str
    task: int
    status: str
    seat: int | None
    round: int | None
    error: str | None
    output: bytes | None
    late: int | None
    node: str | None
    output_file: int | None


class JobStore:
    """The queue, the outcomes, and the journal of the round whose jobs are out."""

    def __init__(self, store: Store, game: int, scenario: Scenario) -> None:
        self._store, self._game, self._scenario = store, game, scenario

    def totals(self) -> QueueTotals:
        rows = list(self._store.query("SELECT * FROM queues WHERE game = ?", self._game))
        return QueueTotals(*rows[0][1:]) if rows else QueueTotals()

    def submission(self, key_hash: bytes) -> Submission | None:
        query = "SELECT jobs_hash, first, secret FROM submissions WHERE game = ? AND key_hash = ?"
        rows = list(self._store.query(query, self._game, key_hash))
        return Submission(*rows[0]) if rows else None

    def add(
        self,
        jobs: Sequence[NewJob],
        secrets: Sequence[str],
        submission: Submission,
        key_hash: bytes | None,
        totals: QueueTotals,
    ) -> None:
        """Store the jobs of one call."""
        game, now = self._game, time()
        keys = count(job_key(game, submission.first))
        rows = (
            (next(keys), game, task, secret, now, input, deadline, file and file.size)
            for (task, input, deadline, file), secret in zip(jobs, secrets, strict=True)
        )
        columns = "key, game, task, secret, arrived, input, deadline, input_file"
        keyed = [(game, key_hash, *submission, now)] if key_hash else []
        if upload := jobs[0].file if jobs else None:  # such a job comes alone
            self._store.files.keep(
                upload, kept := self.file_of(submission.first, False, upload.size)
            )
        try:
            self._store.write(
                (f"INSERT INTO jobs ({columns}) VALUES (?, ?, ?, ?, ?, ?, ?, ?)", rows),
                ("INSERT INTO submissions VALUES (?, ?, ?, ?, ?, ?)", iter(keyed)),
                self._new_totals(totals),
            )
        except StorageError:
            if upload:
                self._store.files.remove(kept, at_once=True)
            raise

    def file_of(self, number: int, is_output: bool, size: int) -> JobFile:
        return JobFile(job_key(self._game, number), is_output, size)

    def set_fetched(self, number: int) -> None:
        query = "UPDATE jobs SET fetched = 1 WHERE key = ? AND fetched IS NULL"
        self._store.write((query, [job_key(self._game, number)]))

    def oldest(self, task: int, most: int) -> Iterator[QueuedJob]:
        query = (
            f"SELECT {_QUEUED_JOB} FROM jobs INDEXED BY open_jobs "
            "WHERE game = ? AND task = ? AND ended IS NULL ORDER BY key LIMIT ?"
        )
        return map(QueuedJob._make, self._store.query(query, self._game, task, most))

    def queued(self, numbers: Sequence[int]) -> Iterator[QueuedJob]:
        return map(QueuedJob._make, self._select(_QUEUED_JOB, numbers))

    def states(self, numbers: Sequence[int]) -> Iterator[tuple[int, str, bool]]:
        """Each job's number and secret, and whether it has ended."""
        return self._select(f"{JOB_NUMBER}, secret, ended IS NOT NULL", numbers)

    def read(self, numbers: Sequence[int]) -> Iterator[StoredJob]:
        columns = ", ".join([JOB_NUMBER, *StoredJob._fields[1:]])
        return map(StoredJob._make, self._select(columns, numbers))

    def journal(self) -> list[bytes]:
        query = "SELECT data FROM journal WHERE game = ? ORDER BY entry"
        return [data for (data,) in self._store.query(query, self._game)]

    def begin_round(self, deal: bytes, changes: dict[int, Attendance]) -> None:
        self._store.write(self.journal_entry(deal), *new_attendance(self._game, changes))

    def add_verdicts(
        self, verdicts: Sequence[Verdict], totals: QueueTotals, also: Sequence[Statement]
    ) -> None:
        """Store verdicts, and make the statements of `also` in the same write."""
        now, ended, again, spent_inputs = time(), [], [], []
        for number, _, status, seat, round, error, output, is_late, node, given, made in verdicts:
            key = job_key(self._game, number)
            if status not in OUTCOMES:
                again.append((seat, round, error, key))
                continue
            ended.append((seat, round, error, now, status.value, output, is_late, node, made, key))
            if given is not None:
                spent_inputs.append(JobFile(key, False, given))
        attempt = "UPDATE jobs SET attempts = attempts + 1, seat = ?, round = ?, error = ?"
        outcome = "ended = ?, status = ?, output = ?, late = ?, node = ?, output_file = ?"
        self._store.write(
            (f"{attempt}, holder = NULL WHERE key = ?", iter(again)),
            (f"{attempt}, {outcome}, input = NULL, input_file = NULL WHERE key = ?", iter(ended)),
            *([self._new_totals(totals)] if ended else []),
            *also,
        )
        for file in spent_inputs:
            self._store.files.remove(file)

    def end_round(
        self, closed: ClosedRound, last_totals: QueueTotals | None, also: Sequence[Statement] = ()
    ) -> None:
        """Store a settled round. With `last_totals`, also mark every open job as missed."""
        statements: list[Statement] = [
            new_round(self._game, self._scenario, closed),
            ("DELETE FROM journal WHERE game = ?", [self._game]),
            *also,
        ]
        if last_totals:
            miss = (
                "UPDATE jobs SET ended = ?, status = ?, input = NULL, "
                "error = ? || coalesce('; at its last attempt ' || error, '') "
                "WHERE game = ? AND ended IS NULL"
            )
            status = TRANSITIONS[JobStatus.QUEUED][Event.GAME_ENDED]
            values = [time(), status.value, GAME_ENDED, self._game]
            statements += [(miss, values), self._new_totals(last_totals)]
        self._store.write(*statements)

    def _select(self, columns: str, numbers: Sequence[int]) -> Iterator[Any]:
        for start in range(0, len(numbers), _KEYS_AT_ONCE):
            keys = [job_key(self._game, each) for each in numbers[start : start + _KEYS_AT_ONCE]]
            query = f"SELECT {columns} FROM jobs WHERE key IN ({','.join('?' * len(keys))})"
            yield from self._store.query(query, *keys)

    def journal_entry(self, data: bytes) -> Statement:
        return "INSERT INTO journal (game, data) VALUES (?, ?)", [self._game, data]

    def _new_totals(self, totals: QueueTotals) -> Statement:
        return "REPLACE INTO queues VALUES (?, ?, ?, ?, ?, ?, ?, ?)", [self._game, *astuple(totals)]
