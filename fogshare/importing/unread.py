"""Guards against a misreading of a log, by looking at the columns that are not read.

Such a column may hold the counts, or a part of the time, under a header that we do not know.
"""

import re
from collections.abc import Iterable, Iterator, Sequence
from datetime import datetime, time
from itertools import islice

import numpy as np

from fogshare.importing.counts import CountKind, kind_in
from fogshare.importing.date_forms import time_parts
from fogshare.importing.options import ImportOptions
from fogshare.importing.series import steps_between, usual_step
from fogshare.importing.time_cells import TimeReading
from fogshare.importing.units import DAY, HOUR, MINUTE, NANOSECONDS, SECOND, unit_in
from shared.errors import InputError
from shared.numerics.arrays import Ints
from shared.tables.layouts import Header, key_of
from shared.tables.numbers import looks_like_number
from shared.tables.sheets import Row

# The parts of a time that may have a column each, and how long each lasts.
_PARTS = {
    "month": 31 * DAY,
    "day": DAY,
    "date": DAY,
    "hour": HOUR,
    "minute": MINUTE,
    "second": SECOND,
}
# Headers of columns that qualify a clock, count time within a day, measure traffic, or describe
# a single request. They are matched against the `key_of` a header.
_OF_A_CLOCK = re.compile("timezone|tz|(utc|gmt|tz|timezone)offset|ampm|meridiem")
_WITHIN_A_DAY = re.compile("seconds|.*(midnight|ofday)")
_OF_A_SERIES = re.compile(
    r"(metric)?values?\d*|y|sum|total|average|mean|samplecount|load|traffic|volume|demand"
    r"|(request)?rate|throughput|[rqt]p[smh]"
    r"|.*(requests(?!ize|tat|tart)|reqs(?!ize)|invocations|arrivals|queries|hits|calls).*"
)
_OF_A_REQUEST = re.compile(
    r".*(status|code|bytes|size|length|tokens|latency|duration|elapsed|taken|time|stamp|retr[yi]"
    r"|priority|deadline|port|host|addr|user(?!s)|client(?!s)|version|level|index|unnamed).*"
    r"|.*(id|ip|[kmg]b)|ts|seq|row|no|nr|year|weekday|request|job|node|device|"
)
_WITH_A_UNIT = re.compile(r"[\d.,]+ ?[a-zA-Z/ ]{1,12}")  # as Grafana writes 12.5 req/s
_NO_VALUE = ("", "-", "nan", "null", "none", "undefined", "n/a", "na")


class UnreadColumns:
    """Watches those columns as a log's rows go by, and refuses a reading that they put in doubt."""

    def __init__(self, options: ImportOptions) -> None:
        self._file, self._time_is_named = options.arrivals[0], options.time_column is not None
        self._numbers: dict[str, None] = {}  # the headers of those that hold numbers
        self._is_only_one = True
        self._first_cells: dict[str, object] = {}
        # Those that may be a part of the time and have changed. Each has the length of its part,
        # or 0 if it qualifies a clock, as a zone or AM and PM do.
        self._changed: dict[str, int] = {}

    def watch(self, header: Header) -> None:
        """Looks at a sheet's first rows, and has the rest pass through here if that is needed."""
        rows, read = header.first_rows, [positions[0] for positions in header.found.values()]
        titles = {at: str(title) for at, title in enumerate(header.cells) if at not in read}
        self._is_only_one &= len(titles) == 1
        for at, title in titles.items():
            if _are_numbers(title, [row[at] for row in rows]):
                self._numbers[title] = None
        parts = {at: 0 for at in titles if _OF_A_CLOCK.fullmatch(key_of(titles[at]))}
        if "date" not in header.found:
            times = [row[header.found["time"][0]] for row in rows]
            if not self._time_is_named:
                _require_whole_time(header, times, titles)
            if "date" not in time_parts(times[0]):
                parts |= _coarser_parts(header, titles)
        if parts:
            header.rows = self._noting_changes(header.rows, titles, parts)

    def check_parts_of_time(self, title: str, reading: TimeReading, start: int, end: int) -> None:
        """Refuses times that seem to lack a part, such as the day or zone, that a column holds."""
        for part, length in self._changed.items():
            # Times that never get past one day, say, may begin anew with each day.
            if length and not reading.are_dates and 0 <= start <= end <= length:
                raise InputError(
                    f"{self._file}: the time seems to be spread over {part!r} and {title!r}; join "
                    f"them in one column, as 2024-05-01 09:30:00. If {title!r} alone is the whole "
                    f"time, delete {part!r}"
                )
            if not length and not reading.are_utc:
                raise InputError(
                    f"{self._file}: {part!r} changes, and seems to belong to {title!r}; write it "
                    f"after each time. If it tells of something else, delete {part!r}"
                )

    def check_rows_are_requests(self, times: Ints, tasks: Ints) -> list[str]:
        """Refuses rows that look like measurements. If the doubt is slight, returns a note."""
        if not self._numbers or not len(steps := steps_between(times, tasks)):
            return []
        rows_at_once = np.unique(np.column_stack([times, tasks]), axis=0, return_counts=True)[1]
        is_even = usual_step(steps) is not None or np.gcd.reduce(steps) >= 10 * SECOND
        is_alike = (rows_at_once == np.median(rows_at_once)).mean() >= 0.8
        is_series = is_even and is_alike and len(steps) > 1
        if not (unknown := [title for title in self._numbers if not _is_of_a_request(title)]):
            such = _quoted(self._numbers)
            note = f"The rows are evenly spaced: check that they are not measurements of {such}."
            return [note] if is_series else []
        first, *others = unknown
        if any(_OF_A_SERIES.fullmatch(key_of(title)) for title in unknown):
            is_series = is_even and (is_alike or steps.min() >= 10 * SECOND)
            is_series |= self._is_only_one and kind_in(first) != CountKind()
        if not is_series:
            return [f"Not read: the numbers in {_quoted(unknown)}."]
        choice = f"--count-column {first!r}"
        if others:
            choice = "--count-column and the one that does (add up several in one column first)"
        if kind_in(first) == CountKind() or others:
            choice += ", and for a rate or a running total also --counts"
        raise InputError(
            f"{self._file}: looks like a series of measurements, with numbers in "
            f"{_quoted(unknown)}. If those count requests, give {choice}. Only if each row is one "
            "request, give --count-column none"
        )

    def _noting_changes(
        self, rows: Iterator[Row], titles: dict[int, str], parts: dict[int, int]
    ) -> Iterator[Row]:
        for number, cells in rows:
            for at, length in parts.items():
                title, cell = titles[at], cells[at] if at < len(cells) else ""
                if cell not in ("", title) and self._first_cells.setdefault(title, cell) != cell:
                    self._changed[title] = length
            yield number, cells


def _require_whole_time(header: Header, times: Sequence[object], others: dict[int, str]) -> None:
    """Refuses a column of times that holds only the date, or only how long a request took."""
    title, parts = header.titles["time"], time_parts(times[0])
    # A workbook keeps a date as its midnight.
    has_clock = any(
        each.time() != time() if isinstance(each, datetime) else "clock" in time_parts(each)
        for each in times
    )
    length = 0 if has_clock else DAY if "date" in parts else _PARTS.get(key_of(title), 0)
    is_small = not (parts or re.match(r"\d{9}", str(times[0])))
    may_be_duration = is_small and (header.sheet.is_keyed or "request" in key_of(title))
    for at, other in others.items():
        held = time_parts(header.first_rows[0][at])
        if (length and held == {"clock"}) or (may_be_duration and held == {"date", "clock"}):
            raise header.refusal(
                f"{other!r} seems to tell the time, and {title!r} does not; give --time-column "
                f"{other!r}, unless it tells of something else"
            )
        part = SECOND if _WITHIN_A_DAY.fullmatch(key_of(other)) else _PARTS.get(key_of(other))
        if length and part and (part < length or at in header.found["time"]):
            raise header.refusal(
                f"the time seems to be spread over {title!r} and {other!r}; join them in one "
                f"column, as 2024-05-01 09:30:00. If {other!r} tells of something else, delete it"
            )


def _coarser_parts(header: Header, others: dict[int, str]) -> dict[int, int]:
    """Finds the columns that count a longer unit than the times do, and returns those units."""
    title, row = header.titles["time"], header.first_rows[0]
    if re.search("elapsed|offset|since(?!midnight)", key_of(title)):
        return {}
    unit = NANOSECONDS[unit_in(title) or "seconds"]
    lengths = {
        at: DAY if time_parts(row[at]) == {"date"} else _PARTS.get(key_of(other), 0)
        for at, other in others.items()
    }
    return {at: length for at, length in lengths.items() if length > unit}


def _quoted(titles: Iterable[str]) -> str:
    return ", ".join(repr(title[:80]) for title in islice(titles, 8))


def _is_of_a_request(title: str) -> bool:
    """Whether a header names a property of one request, such as its status, size or duration."""
    key, kind = key_of(title), kind_in(title)
    if _OF_A_SERIES.fullmatch(key) or (kind and kind.is_series):
        return False
    return bool(_OF_A_REQUEST.fullmatch(key) or key in _PARTS or unit_in(title))


def _are_numbers(title: str, cells: Sequence[object]) -> bool:
    texts = [text for cell in cells if (text := str(cell)).casefold() not in _NO_VALUE]
    if not texts:  # an export may begin before its series does
        return bool(_OF_A_SERIES.fullmatch(key_of(title)))
    return all(looks_like_number(text) or _WITH_A_UNIT.fullmatch(text) for text in texts)
