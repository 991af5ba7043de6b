"""Reads a stream's job log back from its CSV file."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from shared import limits
from shared.errors import InputError, suggestion
from shared.export.csv_format import unescape_formula
from shared.export.job_log import LOG_VERSION
from shared.numerics.arrays import Floats, Mask
from shared.streams.job import CANCELLED, STATUSES
from shared.tables.columns import InputTable, tables_under
from shared.tables.layouts import Column, Layout, key_of, likeliest_header

MOST_JOBS = 100_000  # are read, from the start

_ALWAYS_FILLED = ("task", "arrived", "ended", "status", "size", "format_version")
_SOMETIMES_EMPTY = ("node", "started", "seconds", "deadline", "origin", "reason")
_LAYOUT = Layout(
    "a job log",
    {
        name: Column(None, [key_of(name)], may_be_empty=name in _SOMETIMES_EMPTY)
        for name in (*_ALWAYS_FILLED, *_SOMETIMES_EMPTY)
    },
)


@dataclass(frozen=True, eq=False)
class LoggedJobs:
    """A value for each job, in the order of arrival. One that it lacks is NaN, or empty."""

    task: list[str]
    node: list[str]
    origin: list[str]
    status: list[str]
    reason: list[str]
    arrived: Floats
    started: Floats
    ended: Floats
    seconds: Floats
    deadline: Floats
    size: Floats

    def with_status(self, *statuses: str) -> Mask:
        return np.isin(self.status, statuses)

    def ran_to_the_end(self) -> Mask:
        """Those that finished, and those whose deadline passed while the result was under way."""
        was_under_way = self.ended - self.started - self.seconds > 1e-6
        return self.with_status("on_time", "late") | was_under_way & np.isin(
            self.reason, "deadline"
        )


def is_job_log(path: Path) -> bool:
    """Whether a file is meant as a job log, even a faulty one, and not as a saved run."""
    try:
        if path.suffix.lower() != ".csv":
            return False
        return {"arrived", "status"} <= likeliest_header(path, _LAYOUT, None).found.keys()
    except InputError:
        return False


def read_job_log(path: Path) -> LoggedJobs:
    if (header := likeliest_header(path, _LAYOUT, None)).missing:
        raise InputError(f"{header.missing_column()} (give a file saved by --job-log)")
    table = next(tables_under(header, None, MOST_JOBS))
    numeric = ("arrived", "started", "ended", "seconds", "deadline", "size", "format_version")
    filled = _with_gaps_filled(table)
    values = filled.numbers(numeric, ["deadline", "size"], limits.MAX_STREAM_SECONDS)
    numbers = {
        name: np.where([cell == "" for cell in table.cells[name]], np.nan, column)
        for name, column in zip(numeric, values, strict=True)
    }
    if (version := numbers.pop("format_version").max()) > LOG_VERSION:
        raise InputError(f"{path}: has format {version:g}, which needs a newer fogshare")
    texts = ("task", "node", "origin", "status", "reason")
    names = {name: _names(table, filled, name) for name in texts}
    for index, status in enumerate(names["status"]):
        if status not in STATUSES and status != CANCELLED.status:
            hint = suggestion(status, STATUSES)
            raise table.refusal(index, "status", f"unknown status {status!r}; {hint}")
    order = np.argsort(numbers["arrived"], kind="stable")
    order = order[np.array(names["status"])[order] != CANCELLED.status]  # as in the measures
    return LoggedJobs(
        **{name: [column[at] for at in order] for name, column in names.items()},  # type: ignore[arg-type]
        **{name: column[order] for name, column in numbers.items()},
    )


def _with_gaps_filled(table: InputTable) -> InputTable:
    filled = {
        name: [1 if cell == "" else cell for cell in table.cells[name]] for name in _SOMETIMES_EMPTY
    }
    return replace(table, cells=table.cells | filled)


def _names(table: InputTable, filled: InputTable, column: str) -> list[str]:
    cells: list[object] = [unescape_formula(str(cell)) for cell in filled.cells[column]]
    names = replace(filled, cells={column: cells}).names(column)
    return [
        name if cell != "" else "" for name, cell in zip(names, table.cells[column], strict=True)
    ]
