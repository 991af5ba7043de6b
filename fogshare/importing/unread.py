"""The columns of a log that are not read. One may hold its counts, or a part of its times."""

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from datetime import datetime, time
from itertools import chain, islice

import numpy as np

from fogshare.importing.counts import Meaning, meaning_in
from fogshare.importing.layouts import Header, key_of
from fogshare.importing.numbers import looks_like_number
from fogshare.importing.series import steps_between, usual_step
from fogshare.importing.sheets import Row
from fogshare.importing.times import parts_of
from fogshare.importing.units import NANOSECONDS, SECOND, unit_in
from shared.errors import InputError
from shared.numerics.arrays import Ints

_SAMPLE_ROWS = 50
_DAY = NANOSECONDS["days"]
# The parts of a time that may have a column each, and how long each lasts.
_PARTS = {
    "month": 31 * _DAY,
    "day": _DAY,
    "date": _DAY,
    "hour": NANOSECONDS["hours"],
    "minute": NANOSECONDS["minutes"],
    "second": SECOND,
}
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


class Unread:
    """Looks at them as a log's rows go by, and refuses a reading that they put in doubt."""

    def __init__(self, time_is_named: bool) -> None:
        self._time_is_named = time_is_named
        self._numbers: dict[str, None] = {}  # the titles of columns of numbers
        self._is_alone = True  # whether only one column is not read
        self._first_cells: dict[str, object] = {}
        self._changing: dict[str, int] = {}  # parts of the time, and how long each lasts, or 0

    def watching(self, header: Header) -> Header:
        """The same header, with rows that pass through here."""
        if not (top := list(islice(header.body, _SAMPLE_ROWS))):
            return header
        columns = {
            at: [cells[at] if at < len(cells) else "" for _, cells in top]
            for at in range(len(header.cells))
        }
        times = columns[header.found["time"][0]]
        for at, *_ in header.found.values():
            del columns[at]
        titles = {at: str(header.cells[at]) for at in columns}
        self._is_alone &= len(columns) == 1
        self._numbers |= {
            titles[at]: None for at in columns if _are_numbers(titles[at], columns[at])
        }
        watched = {at: 0 for at in columns if _OF_A_CLOCK.fullmatch(key_of(titles[at]))}
        if "date" not in header.found:
            firsts = {at: cells[0] for at, cells in columns.items()}
            if not self._time_is_named:
                _require_whole_time(header, times, firsts)
            if not parts_of(times[0])[0]:
                watched |= _coarser_parts(header, firsts)
        body: Iterator[Row] = chain(top, header.body)
        return replace(
            header, body=self._noting_changes(header, watched, body) if watched else body
        )

    def check_times(self, where: str, title: str, start: int, end: int) -> None:
        """Of times without a date. If they stay within a day, they may begin anew with each."""
        for part, length in self._changing.items():
            if length and 0 <= start <= end <= length:
                raise InputError(
                    f"{where}: the time seems to be spread over {part!r} and {title!r}; join them "
                    f"in one column, as 2024-05-01 09:30:00. If {title!r} alone is the whole time, "
                    f"delete {part!r}"
                )

    def check_zone(self, where: str, title: str) -> None:
        """Of times without a zone."""
        for part, length in self._changing.items():
            if not length:
                raise InputError(
                    f"{where}: {part!r} changes, and seems to belong to {title!r}; write it after "
                    f"each time. If it tells of something else, delete {part!r}"
                )

    def check_requests(self, where: str, times: Ints, tasks: Ints) -> list[str]:
        """Of the first rows of a log without counts. Gives a note where the doubt is slight."""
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
            is_series |= self._is_alone and meaning_in(first) != Meaning()
        if not is_series:
            return [f"Not read: the numbers in {_quoted(unknown)}."]
        choice = f"--count-column {first!r}"
        if others:
            choice = "--count-column and the one that does (add up several in one column first)"
        if meaning_in(first) == Meaning() or others:
            choice += ", and for a rate or a running total also --counts"
        raise InputError(
            f"{where}: looks like a series of measurements, with numbers in {_quoted(unknown)}. If "
            f"those count requests, give {choice}. Only if each row is one request, give "
            "--count-column none"
        )

    def _noting_changes(
        self, header: Header, parts: dict[int, int], rows: Iterator[Row]
    ) -> Iterator[Row]:
        for number, cells in rows:
            for at, length in parts.items():
                title, cell = str(header.cells[at]), cells[at] if at < len(cells) else ""
                if cell not in ("", title) and self._first_cells.setdefault(title, cell) != cell:
                    self._changing[title] = length
            yield number, cells


def _require_whole_time(header: Header, times: Sequence[object], firsts: dict[int, object]) -> None:
    """The column that was found by its header may be only a date, or how long a request took."""
    title, (has_date, has_clock) = header.title_of("time"), parts_of(times[0])
    # A workbook keeps a date as its midnight.
    clocks = (
        each.time() != time() if isinstance(each, datetime) else parts_of(each)[1] for each in times
    )
    length = 0 if any(clocks) else _DAY if has_date else _PARTS.get(key_of(title), 0)
    is_small = not (has_date or has_clock or re.match(r"\d{9}", str(times[0])))
    may_be_duration = is_small and (header.sheet.is_keyed or "request" in key_of(title))
    for at, cell in firsts.items():
        other = str(header.cells[at])
        if (length and parts_of(cell) == (False, True)) or (
            may_be_duration and all(parts_of(cell))
        ):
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


def _coarser_parts(header: Header, firsts: dict[int, object]) -> dict[int, int]:
    title = header.title_of("time")
    if re.search("elapsed|offset|since(?!midnight)", key_of(title)):
        return {}
    unit = NANOSECONDS[unit_in(title) or "seconds"]
    lengths = {
        at: _DAY if parts_of(cell) == (True, False) else _PARTS.get(key_of(header.cells[at]), 0)
        for at, cell in firsts.items()
    }
    return {at: length for at, length in lengths.items() if length > unit}


def _quoted(titles: Iterable[str]) -> str:
    return ", ".join(repr(title[:80]) for title in islice(titles, 8))


def _is_of_a_request(title: str) -> bool:
    """As a status, a size or a duration is."""
    key, meaning = key_of(title), meaning_in(title)
    if _OF_A_SERIES.fullmatch(key) or (meaning and meaning.is_series):
        return False
    return bool(_OF_A_REQUEST.fullmatch(key) or key in _PARTS or unit_in(title))


def _are_numbers(title: str, cells: Sequence[object]) -> bool:
    texts = [text for cell in cells if (text := str(cell)).casefold() not in _NO_VALUE]
    if not texts:  # an export may begin before its series does
        return bool(_OF_A_SERIES.fullmatch(key_of(title)))
    return all(looks_like_number(text) or _WITH_A_UNIT.fullmatch(text) for text in texts)
