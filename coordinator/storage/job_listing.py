"""Finds a page of a game's submitted jobs. It may have to read many, so run it on a thread."""

import json
from contextlib import closing
from pathlib import Path
from typing import NamedTuple

from coordinator.storage.database import open_for_reading, read_rows
from coordinator.storage.job_store import JOB_NUMBER, job_key
from shared.jobs.states import JobStatus

_AMONG = "IN (SELECT value FROM json_each(?))"


class Wanted(NamedTuple):
    """Which jobs to list. None is any."""

    status: JobStatus | None
    task: int | None
    node: str | None
    seat: int | None
    """That of the node, if it has its seat for good."""
    running: list[int]
    """The numbers of the running jobs, at that node if one is given. They are stored as queued."""
    after: int | None
    newest_first: bool
    limit: int


class ListedRow(NamedTuple):
    """A job without its input and output."""

    number: int
    secret: str
    task: int
    status: str
    seat: int | None
    node: str | None
    error: str | None
    arrived: float
    ended: float | None


def list_jobs(database: Path, game: int, wanted: Wanted) -> list[ListedRow]:
    low, high = job_key(game, 0), job_key(game + 1, 0)
    if wanted.after is not None:
        place = job_key(game, wanted.after)
        low, high = (low, place) if wanted.newest_first else (place, high)
    running = json.dumps([job_key(game, number) for number in wanted.running])
    source, conditions = _with_status(wanted.status, game, running)
    conditions.append(("key > ? AND key < ?", low, high))
    if wanted.task is not None:
        conditions.append(("task = ?", wanted.task))
    if wanted.node is not None and wanted.status is JobStatus.QUEUED:
        return []
    if wanted.node is not None:
        ended_there = "ended IS NOT NULL AND (node = ? OR node IS NULL AND seat = ?)"
        conditions.append((f"({ended_there} OR key {_AMONG})", wanted.node, wanted.seat, running))
    query = (
        f"SELECT {', '.join([JOB_NUMBER, *ListedRow._fields[1:]])} FROM {source} "
        f"WHERE {' AND '.join(str(each[0]) for each in conditions)} "
        f"ORDER BY key {'DESC' if wanted.newest_first else 'ASC'} LIMIT {wanted.limit}"
    )
    values = [value for _, *own in conditions for value in own]
    with closing(open_for_reading(database)) as connection:
        return [*map(ListedRow._make, read_rows(connection, query, *values))]


def _with_status(
    status: JobStatus | None, game: int, running: str
) -> tuple[str, list[tuple[object, ...]]]:
    """Where to look, and the conditions with their values. Done jobs are too many to index."""
    match status:
        case None:
            return "jobs", []
        case JobStatus.DONE:
            return "jobs", [("status = 'done'",)]
        case JobStatus.RUNNING:
            return "jobs", [(f"ended IS NULL AND key {_AMONG}", running)]
        case JobStatus.QUEUED:
            condition = f"game = ? AND ended IS NULL AND key NOT {_AMONG}"
            return "jobs INDEXED BY open_jobs", [(condition, game, running)]
        case _:
            condition = "game = ? AND ended IS NOT NULL AND status != 'done' AND status = ?"
            return "jobs INDEXED BY undone_jobs", [(condition, game, status.value)]
