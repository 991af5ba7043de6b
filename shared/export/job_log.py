"""A stream's job log, as a frame or a CSV file."""

import csv
import io
import os
from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager, contextmanager
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

import numpy as np

from shared.errors import InputError
from shared.export.csv_format import escape_formula
from shared.frames import DataFrame, data_frame
from shared.kinds.registry import terms_of
from shared.numerics.arrays import Ints, with_nulls
from shared.saving import replacing
from shared.scenario.schema import Scenario
from shared.streams.job import ENDINGS, LATE
from shared.streams.log import ROW, Rows
from shared.streams.topology import place_names

LOG_VERSION = 1
_ROWS_AT_ONCE = 10_000


class Tenure(NamedTuple):
    """A seat of an open game has this name for the jobs that end there after a time."""

    seat: int
    since: float
    name: str


def log_frame(scenario: Scenario, rows: Rows) -> DataFrame:
    return data_frame(_columns(rows, scenario.names, scenario.tasks, place_names(scenario)))


def write_log(
    stream: BinaryIO,
    scenario: Scenario,
    pieces: Iterable[Rows],
    tenures: Callable[[], list[Tenure]] = list,
) -> None:
    """`tenures` are in order, and are asked for after each piece, as nodes may still be joining."""
    file = _LogFile(stream, scenario)
    for rows in pieces:
        file.add(0, rows, tenures())


@contextmanager
def saving_log(path: str | os.PathLike[str], scenario: Scenario) -> Iterator["_LogFile"]:
    with log_file(path, scenario) as stream:
        yield _LogFile(stream, scenario)


def log_file(path: str | os.PathLike[str], scenario: Scenario) -> AbstractContextManager[BinaryIO]:
    """Opens a file for one game's log. Enter it before the game, so that a bad path fails early."""
    if not terms_of(scenario).has_job_log:
        raise InputError(f"only a stream has a job log, and {scenario.name} has no `stream` block")
    if Path(path).suffix.lower() != ".csv":
        raise InputError(f"{path}: a job log's name should end in .csv")
    return replacing(path)


class _LogFile:
    """A `RowSink` that writes rows as they come."""

    def __init__(self, stream: BinaryIO, scenario: Scenario) -> None:
        self._stream = stream
        names = scenario.names, scenario.tasks, place_names(scenario)
        self._nodes, self._tasks, self._origins = ([*map(escape_formula, each)] for each in names)
        self._write([[*_columns(np.empty(0, ROW), [], [], []), "format_version"]])

    def wants(self, expected: float) -> bool:
        return True

    def add(self, game: int, rows: Rows, tenures: Iterable[Tenure] = ()) -> None:
        nodes, places = list(self._nodes), rows["node"].astype(np.int64)
        for seat, since, name in tenures:
            places[(rows["node"] == seat) & (rows["ended"] > since)] = len(nodes)
            nodes.append(escape_formula(name))
        for first in range(0, len(rows), _ROWS_AT_ONCE):
            some = slice(first, first + _ROWS_AT_ONCE)
            part = rows[some]
            columns = _columns(part, nodes, self._tasks, self._origins, places[some]).values()
            cells = (with_nulls(x) if x.dtype == float else x.tolist() for x in columns)
            self._write(zip(*cells, [LOG_VERSION] * len(part), strict=True))

    def _write(self, lines: Iterable[Iterable[Any]]) -> None:
        csv.writer(text := io.StringIO(), lineterminator="\n").writerows(lines)
        self._stream.write(text.getvalue().encode())


def _columns(
    rows: Rows, nodes: list[str], tasks: list[str], origins: list[str], places: Ints | None = None
) -> dict[str, Any]:
    """A time that a job does not have is NaN, and a text None. `places` stand in for `node`."""

    def named(column: str, names: list[Any]) -> Any:
        indices = places if column == "node" and places is not None else rows[column]
        return np.array([*names, None], object)[indices]  # NOWHERE is the last

    has_finished = rows["ending"] <= LATE.code
    return {
        "id": rows["id"],
        "task": named("task", tasks),
        "node": named("node", nodes),
        "arrived": rows["arrived"],
        "started": rows["started"],
        "ended": rows["ended"],
        "status": named("ending", [each.status for each in ENDINGS]),
        "reason": named("ending", [each.reason or None for each in ENDINGS]),
        "latency": np.where(has_finished, rows["ended"] - rows["arrived"], np.nan),
        "seconds": np.where(np.isnan(rows["started"]), np.nan, rows["seconds"]),
        "deadline": np.where(np.isinf(rows["deadline"]), np.nan, rows["deadline"]),
        "size": rows["size"],
        "attempts": rows["attempts"].astype(np.int64),
        "origin": named("origin", origins),
    }
