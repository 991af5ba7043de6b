"""Finds the columns of a log of requests, and streams its rows."""

import re
from collections.abc import Iterator, Sequence
from pathlib import Path

from fogshare.importing.counts import COUNT_HEADERS
from fogshare.importing.date_forms import time_parts
from fogshare.importing.devices import TASK_HEADERS
from fogshare.importing.options import ImportOptions
from fogshare.importing.units import ANY_UNIT
from fogshare.importing.unread import UnreadColumns
from shared.errors import InputError
from shared.tables.columns import InputTable, tables_under
from shared.tables.layouts import Column, Header, Layout, has_values, key_of, likeliest_headers

ROWS_AT_ONCE = 20_000
_SYSLOG = re.compile(r"<\d+>|[A-Z][a-z]{2} +\d\d? \d\d:\d\d:\d\d \D")
_EVENT = "(arrival|request|event|submit|submission|start|created|creation|log|unix|epoch|utc|local)"
_SUFFIX = f"(utc|gmt|local|iso(8601)?|unix|epoch)?({ANY_UNIT})?"
_TIME_HEADERS = (
    f"(arrival|unix|epoch|utc)?(timestamps?|datetime){_SUFFIX}|arrivaltime{_SUFFIX}",
    f"{_EVENT}?(timestamp|datetime|time|ts|epoch){_SUFFIX}|(arriv|creat|request|receiv|submitt)edat",
    f"{_EVENT}?date{_SUFFIX}|(t|when|arrival|start|created|offset|elapsed){_SUFFIX}",
    "seconds?|minute|hour|day",
)


def log_tables(
    options: ImportOptions, taken_sheets: Sequence[str], unread: UnreadColumns
) -> Iterator[InputTable]:
    """Yields the log's rows in batches, from all of its files and sheets."""
    layout, first = _layout(options), None
    for path in options.arrivals:
        for header in _headers(path, layout, options.encoding, taken_sheets):
            keys = {column: key_of(title) for column, title in header.titles.items()}
            first_sheet, first_keys = first = first or (header.sheet, keys)
            if keys != first_keys:
                raise InputError(
                    f"{first_sheet} and {header.sheet} both look like a log, but their columns "
                    "differ; give them the same headers, or import only one"
                )
            if time_parts(title := header.titles["time"]) or re.fullmatch(r"\d{9,}[.\d]*", title):
                raise header.refusal("is a row of the log; put 'time' in a header above it")
            if "date" in header.found and not _needs_its_date(header):
                del header.found["date"]
            unread.watch(header)
            decimal = "." if header.sheet.is_keyed else options.decimal
            yield from tables_under(header, decimal, ROWS_AT_ONCE)


def _layout(options: ImportOptions) -> Layout:
    count, task = options.count_column, options.log_task_column
    if options.counts and count == "none":
        raise InputError("give --counts or --count-column none, not both")
    as_in_devices = [key] if (key := key_of(options.task_column or "")) else []
    columns = {"time": Column("--time-column", _TIME_HEADERS, options.time_column)}
    if count != "none":
        is_required = count is not None or options.counts is not None
        columns["count"] = Column("--count-column", COUNT_HEADERS, count, is_required)
    if task != "none":
        usual = [*as_in_devices, *TASK_HEADERS]
        columns["task"] = Column("--log-task-column", usual, task, is_required=task is not None)
    columns["date"] = Column("--time-column", [f"{_EVENT}?date{_SUFFIX}", "day"], is_required=False)
    return Layout("a log", columns)


def _headers(
    path: Path, layout: Layout, encoding: str | None, taken_sheets: Sequence[str]
) -> list[Header]:
    headers = likeliest_headers(path, [layout], encoding, is_log=True)
    if not (headers := [header for header in headers if str(header.sheet) not in taken_sheets]):
        raise InputError(f"{path}: holds no log")
    if not (complete := [header for header in headers if not header.missing]):
        if headers[0].cells and _SYSLOG.match(str(headers[0].cells[0])):
            raise headers[0].refusal(
                "looks like syslog, where a line need not be a request; write the times of the "
                "requests, with their year, in a file under the header 'time'"
            )
        raise max(headers, key=lambda header: len(header.found)).missing_column()
    return [header for header in complete if not has_values(header.cells)] or complete


def _needs_its_date(header: Header) -> bool:
    """Whether the times are only times of day, so that the column of dates has to be read too."""
    time, date = (header.first_rows[0][header.found[column][0]] for column in ("time", "date"))
    if time_parts(time) == {"clock"}:
        return True
    if key_of(header.titles["time"]) != "time" or header.layout.columns["time"].given is not None:
        return False
    titles = f"{header.titles['date']!r} and {header.titles['time']!r}"
    if "clock" in time_parts(date) | time_parts(time) or re.match(r"\d{9}", str(time)):
        raise header.refusal(f"{titles} could both be the time; name one with --time-column")
    raise header.refusal(
        f"to join {titles}, write the time of day as 09:30:00, not as {str(time)[:40]!r}"
    )
