"""Finds the columns of a log of requests, and streams its rows."""

import re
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
from fogshare.importing.times import parts_of
from fogshare.importing.units import ANY_UNIT
from fogshare.importing.unread import Unread
from shared.errors import InputError

ROWS_AT_ONCE = 20_000
_NO_COLUMN = "none"
_SYSLOG = re.compile(r"<\d+>|[A-Z][a-z]{2} +\d\d? \d\d:\d\d:\d\d \D")
_EVENT = "(arrival|request|event|submit|submission|start|created|creation|log|unix|epoch|utc|local)"
_SUFFIX = f"(utc|gmt|local|iso(8601)?|unix|epoch)?({ANY_UNIT})?"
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


def log_tables(options: JobOptions, taken_sheets: Sequence[str], unread: Unread) -> Iterator[Table]:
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
            if parts_of(title := header.title_of("time")) != (False, False) or re.fullmatch(
                r"\d{9,}[.\d]*", title
            ):
                raise header.refusal("is a row of the log; put 'time' in a header above it")
            decimal = "." if header.sheet.is_keyed else options.decimal
            header = unread.watching(_with_date_settled(header))
            yield from tables_under(header, decimal, ROWS_AT_ONCE)


def is_of_counts(title: str) -> bool:
    return any(re.fullmatch(pattern, key_of(title)) for pattern in _COUNT_HEADERS)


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
    if options.counts and "count" not in needed:
        if "count" not in namings:
            raise InputError("give --counts or --count-column none, not both")
        needed.append("count")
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
        if _SYSLOG.match(str(headers[0].cells[0])):
            raise headers[0].refusal(
                "looks like syslog, where a line need not be a request; write the times of the "
                "requests, with their year, in a file under the header 'time'"
            )
        raise max(headers, key=lambda header: len(header.found)).missing_column()
    return [header for header in whole if not has_values(header.cells)] or whole


def _read_titles(header: Header) -> dict[str, str]:
    return {column: key_of(header.title_of(column)) for column in header.found}


def _with_date_settled(header: Header) -> Header:
    """A column of dates is read only where the times are times of day."""
    if "date" not in header.found or (row := next(header.body, None)) is None:
        return header
    header = replace(header, body=chain([row], header.body))
    namings = header.layout.namings
    time, date = (
        [*row[1], *[""] * len(header.cells)][header.found[c][0]] for c in ("time", "date")
    )
    if parts_of(time) == (False, True):
        return header
    if key_of(header.title_of("time")) == "time" and namings["time"].given is None:
        titles = f"{header.title_of('date')!r} and {header.title_of('time')!r}"
        if parts_of(date)[1] or all(parts_of(time)) or re.match(r"\d{9}", str(time)):
            raise header.refusal(f"{titles} could both be the time; name one with --time-column")
        raise header.refusal(
            f"to join {titles}, write the time of day as 09:30:00, not as {str(time)[:40]!r}"
        )
    others = {column: naming for column, naming in namings.items() if column != "date"}
    return replace(header, layout=replace(header.layout, namings=others))
