"""Finds the columns of a log of requests, and streams its rows."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import chain
from pathlib import Path

from fogshare.importing.devices import TASK_HEADERS
from fogshare.importing.layouts import (
    Header,
    Layout,
    Naming,
    has_values,
    key_of,
    likeliest_headers,
)
from fogshare.importing.options import JobOptions
from fogshare.importing.tables import Table, tables_under
from fogshare.importing.times import is_clock
from fogshare.importing.units import ANY_UNIT
from shared.errors import InputError

ROWS_AT_ONCE = 20_000
_NO_COLUMN = "none"
_EVENT = "(arrival|request|event|submit|submission|start|created|creation|log|unix|epoch|utc|local)"
_SUFFIX = f"(utc|gmt|local|iso|unix|epoch)?({ANY_UNIT})?"
_TIME_HEADERS = (
    f"(arrival|unix|epoch|utc)?(timestamps?|datetime){_SUFFIX}|arrivaltime{_SUFFIX}",
    f"{_EVENT}?(timestamp|datetime|time|ts|epoch){_SUFFIX}|(arriv|creat|request|receiv|submitt)edat",
    f"{_EVENT}?date{_SUFFIX}|(t|when|arrival|start|created|offset|elapsed){_SUFFIX}",
    "seconds?|minute|hour|day",
)
# Whole headers only, so that ContextTokens, retry_count and request_id are no counts.
_COUNT_HEADERS = (
    f"(request|job|arrival|invocation)s?count|counts?|"
    f"(n|num|numberof|total)?(requests|jobs|arrivals|invocations)(per{ANY_UNIT})?",
    "n|cnt|calls|hits|events",
)


def log_tables(options: JobOptions, taken_sheets: Sequence[str]) -> Iterator[Table]:
    """The log's rows, some thousands at a time. It may go on over several files and sheets."""
    layout, first = _layout(options), None
    for path in options.arrivals:
        for header in _headers(path, layout, options.encoding, taken_sheets):
            first = first or header
            if _read_titles(header) != _read_titles(first):
                raise InputError(
                    f"{first.sheet} and {header.sheet} both look like a log, but their columns "
                    "differ; give them the same headers, or import only one"
                )
            yield from tables_under(_with_date_settled(header), options.decimal, ROWS_AT_ONCE)


def _layout(options: JobOptions) -> Layout:
    as_in_table = (key_of(options.task_column),) if key_of(options.task_column or "") else ()
    namings = {
        "time": Naming("--time-column", _TIME_HEADERS, options.time_column),
        "count": Naming("--count-column", _COUNT_HEADERS, options.count_column),
        "task": Naming("--log-task-column", as_in_table + TASK_HEADERS, options.log_task_column),
        "date": Naming("--time-column", (f"{_EVENT}?date{_SUFFIX}", "day")),
    }
    for column in ("count", "task"):
        if namings[column].given == _NO_COLUMN:
            del namings[column]
    needed = [c for c, naming in namings.items() if c == "time" or naming.given is not None]
    return Layout("a log", tuple(needed), namings=namings)


def _headers(
    path: Path, layout: Layout, encoding: str | None, taken_sheets: Sequence[str]
) -> list[Header]:
    headers = [
        header
        for header in likeliest_headers(path, [layout], encoding, streamed=True)
        if str(header.sheet) not in taken_sheets
    ]
    if not headers:
        raise InputError(f"{path}: holds no log")
    if not (whole := [header for header in headers if not header.missing]):
        raise max(headers, key=lambda header: len(header.found)).missing_column()
    return [header for header in whole if not has_values(header.cells)] or whole


def _read_titles(header: Header) -> dict[str, str]:
    return {column: key_of(header.title_of(column)) for column in header.found}


def _with_date_settled(header: Header) -> Header:
    """A column of dates is read only where the times are times of day."""
    if "date" not in header.found or (row := next(header.body, None)) is None:
        return header
    header = replace(header, body=chain([row], header.body))
    at, namings = header.found["time"][0], header.layout.namings
    cell = row[1][at] if at < len(row[1]) else ""
    if is_clock(cell):
        return header
    if key_of(header.title_of("time")) == "time" and namings["time"].given is None:
        raise header.refusal(
            f"{header.title_of('date')!r} and {header.title_of('time')!r} could both be the time; "
            "name one with --time-column"
        )
    others = {column: naming for column, naming in namings.items() if column != "date"}
    return replace(header, layout=replace(header.layout, namings=others))
