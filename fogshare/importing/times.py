"""A log's column of times. All its rows have to bear one reading, and that one is reported."""

import datetime
import re
import reprlib
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from fogshare.importing import dates, number_times
from fogshare.importing.numbers import looks_like_number
from fogshare.importing.shapes import Alike, by_shape
from fogshare.importing.tables import Table
from fogshare.importing.units import NANOSECONDS, SECOND, unit_in
from fogshare.importing.zones import Zone, given_zone, read_zone
from shared.errors import InputError
from shared.numerics.arrays import Ints, Mask

_DATE, _CLOCK, _NUMBER = "a date", "a time of day", "a number"
_ZONED, _UNZONED = " with a zone", " without a zone"
_MINUTE = NANOSECONDS["minutes"]
_DOTTED_CLOCK = re.compile(r"([01]?\d|2[0-3])\.[0-5]\d\.[0-5]\d")
_LONGEST_CELL = 100
_QUOTE = reprlib.Repr()
_QUOTE.maxstring = 60


class TimeReader:
    """Reads the times of one log, a table after another, and learns how they are written."""

    _table: Table  # the one being read, and its times as text
    _cells: Sequence[str]

    def __init__(self, order: str | None, unit: str | None, zone: str | None) -> None:
        self._orders = [order] if order else list(dates.ORDERS)  # those still possible
        self._ruled_out: dict[str, str] = {}  # an order, and the row that cannot have it
        self._first_local: str | None = None
        self._unit = unit
        self._zone = None if zone is None else given_zone(zone)
        if zone is not None and self._zone is None:
            raise InputError(
                f"--time-zone: no zone is called {_QUOTE.repr(zone)}; give one like Europe/Berlin, "
                "UTC or +02:00"
            )
        self._decimal: str | None = None
        self._digits_are_dates = False
        self._kind, self._first_row = "", ""
        self._scale: number_times.Scale | None = None

    @property
    def are_clocks(self) -> bool:
        return self._kind.startswith(_CLOCK)

    @property
    def are_dates(self) -> bool:
        return self._scale.zero is not None if self._scale else not self.are_clocks

    @property
    def are_utc(self) -> bool:
        if self._scale:
            return self._scale.title.startswith(("Unix", "Windows"))
        return _ZONED in self._kind

    def read(self, table: Table) -> dict[str, Ints]:
        """Nanoseconds, in each order of day and month that is possible. Equal ones are shared."""
        self._table, self._cells = table, (cells := _as_texts(table))
        if not self._kind:
            self._begin()
        times = {order: np.zeros(len(cells), np.int64) for order in self._orders}
        for alike in by_shape(cells):
            if looks_like_number(alike.cells[0]) and not self._digits_are_dates:
                found = dict.fromkeys(self._orders, self._read_numbers(alike))
            elif match := len(alike.shape) <= _LONGEST_CELL and dates.match_date(alike.shape):
                found = self._read_dates(alike, match)
            else:
                raise self._refusal(
                    alike.indices[0], dates.why_not_a_time(alike.shape[:_LONGEST_CELL])
                )
            for order, values in found.items():
                times[order][alike.indices] = values
        if not self.are_dates and not self.are_clocks:
            self._refuse_midnight(times[self._orders[0]])
        if self._first_local:
            return {order: times[order] for order in self._orders}
        return dict.fromkeys(self._orders, times[self._orders[0]])

    def settled_order(self) -> str:
        """Once all rows are read."""
        if self._first_local and len(self._orders) > 1:
            raise InputError(
                f"{self._first_local} is ambiguous, and no other row settles the order of day and "
                f"month; give {' or '.join(f'--dates {order}' for order in self._orders)}"
            )
        return self._orders[0]

    def reading(self) -> str:
        """How the times were read, in a few words."""
        if self._scale:
            return self._scale.title + " (--time-unit names another unit)" * self._scale.guessed
        if self.are_clocks:
            return "times of one day"
        order = f"{self._orders[0]} " if self._first_local else ""
        zone = f" ({self._zone}, where a row has none)" if self._zone else ""
        return f"{order}dates{self._kind.removeprefix(_DATE)}{zone}"

    def _begin(self) -> None:
        """Settles what the header and the first rows tell."""
        title, cells = self._table.titles["time"], self._cells
        if isinstance(self._table.cells["time"][0], datetime.timedelta):  # a workbook's duration
            self._scale = number_times.Scale("seconds", SECOND, guessed=False)
        elif not self._unit:
            # Under `day` or `hour`, 20240501 is a date all the same.
            is_short = (stated := unit_in(title)) and NANOSECONDS[stated] <= SECOND
            self._digits_are_dates = not is_short and number_times.spells_a_date(cells[0])
        is_date = len(self._orders) == 1 or re.search("date|day", title.casefold())
        if not is_date and all(map(_DOTTED_CLOCK.fullmatch, cells)):
            orders = " or ".join(f"--dates {order}" for order in self._orders)
            problem = f"may be a time of day: then write it with colons. For a date, give {orders}"
            raise self._refusal(0, problem)

    def _read_dates(self, alike: Alike, match: re.Match[str]) -> dict[str, Ints]:
        zones, which = self._zones(alike, match)
        minutes, rest, valid = dates.read_clocks(alike, match)
        self._require(valid, alike, "is no real time")
        midnights = dict.fromkeys(self._orders, np.zeros_like(minutes))
        if dates.has_date(match):
            midnights = self._read_days(alike, match)
        times = {}
        for order in self._orders if dates.is_local(match) else self._orders[:1]:
            local = midnights[order] + minutes * _MINUTE
            offsets = self._offsets(alike, zones, which, local)
            times[order] = local + rest - offsets
            # In 09:00-09:05 and 09:05-09:10, what looks like an offset is the end of the span.
            spans = -offsets - minutes * _MINUTE
            if np.ptp(offsets) and not np.ptp(spans) and 0 < spans[0] <= NANOSECONDS["hours"]:
                raise self._refusal(alike.indices[0], "seems to be a span; keep only its start")
        return {order: times.get(order, times[self._orders[0]]) for order in self._orders}

    def _zones(self, alike: Alike, match: re.Match[str]) -> tuple[list[Zone], Ints]:
        """The cells' distinct zones, and which each has. They settle the kind of the times."""
        texts, which = alike.distinct(match, ["zone"])
        zones, has_date = [], dates.has_date(match)
        for number, text in enumerate(texts):
            index = alike.indices[(which == number).argmax()]
            try:
                zone = read_zone("".join(text), self._zone, dates.is_as_in_mail(match))
            except ValueError as error:
                raise self._refusal(index, str(error)) from None
            if zone.region and not has_date:
                raise self._refusal(index, f"needs a date, to be read in {zone.region}")
            kind = _DATE if has_date else _CLOCK
            kind += _ZONED if zone.is_settled else f" in {zone.name}" if zone.name else _UNZONED
            # A spreadsheet leaves 13/02 as text where it has turned 12/02 into December.
            kind += ", as text" * bool(dates.is_local(match) and self._table.sheet.title)
            self._check_kind(kind, index)
            zones.append(zone)
        return zones, which

    def _offsets(self, alike: Alike, zones: Sequence[Zone], which: Ints, local: Ints) -> Ints:
        """From UTC. A region is asked once for each minute."""
        minutes = local // _MINUTE * any(zone.region for zone in zones)
        _, firsts, pair = np.unique(
            minutes * len(zones) + which, return_index=True, return_inverse=True
        )
        offsets = []
        for at in firsts:
            clock = dates.EPOCH + datetime.timedelta(minutes=int(minutes[at]))
            try:
                offsets.append(int(zones[which[at]].offset_at(clock).total_seconds()) * SECOND)
            except ValueError as error:
                raise self._refusal(alike.indices[at], str(error)) from None
        return np.array(offsets)[pair]

    def _read_days(self, alike: Alike, match: re.Match[str]) -> dict[str, Ints]:
        is_local = dates.is_local(match)
        orders = list(dates.ORDERS) if is_local else self._orders[:1]
        readings = {order: dates.read_days(alike, match, order) for order in orders}
        problem = f"is no real time from {dates.FIRST_YEAR} to {dates.LAST_YEAR}"
        problem += ", or has the wrong weekday" * bool(match.groupdict().get("a"))
        self._require(np.any([valid for _, valid in readings.values()], axis=0), alike, problem)
        if not is_local:
            return dict.fromkeys(self._orders, readings[orders[0]][0])
        self._first_local = self._first_local or self._row(alike.indices[0])
        for order in self._orders:
            if not (valid := readings[order][1]).all():
                self._ruled_out[order] = self._row(alike.indices[valid.argmin()])
        self._orders = [order for order in self._orders if order not in self._ruled_out]
        if not self._orders:
            reasons = [f"{row} cannot be {order}" for order, row in sorted(self._ruled_out.items())]
            raise InputError(f"{'; '.join(reasons[:2])}; all dates should be in the one order")
        return {order: readings[order][0] for order in self._orders}

    def _read_numbers(self, alike: Alike) -> Ints:
        self._check_kind(_NUMBER, alike.indices[0])
        if self._zone:
            raise self._refusal(alike.indices[0], "is a number, and --time-zone is only for dates")
        parts = [replace(alike, indices=np.arange(len(alike.cells)))]
        if not number_times.match_number(alike.shape) or number_times.may_be_thousands(alike.shape):
            parts = [*by_shape(self._written_out(alike))]
        times = np.empty(len(alike.cells), np.int64)
        for part in parts:
            self._scale = self._scale or self._scale_of(part.cells[0], alike.indices[0])
            match = number_times.match_number(part.shape)
            assert match
            times[part.indices], valid = self._scale.read(part, match)
            if not valid.all():
                like = f", which {self._first_row} seems to be in" if self._scale.bounds else ""
                index = alike.indices[part.indices[valid.argmin()]]
                raise self._refusal(
                    index,
                    f"is out of range for {self._scale.title}{like}; correct it. Only if all rows "
                    "count one other unit, name that with --time-unit",
                )
        return times

    def _refuse_midnight(self, times: Ints) -> None:
        """Numbers that run up to the end of a day, and then from 0 again."""
        steps, day = np.diff(times), NANOSECONDS["days"]
        restarts = steps < NANOSECONDS["hours"] - day
        if restarts.any() and times.max() <= day and (steps[~restarts] > -_MINUTE).all():
            problem = "seems to begin anew at midnight; add the days before it to each time"
            raise self._refusal(int(restarts.argmax()) + 1, problem)

    def _scale_of(self, number: str, index: int) -> number_times.Scale:
        if self._unit:
            return number_times.Scale(self._unit, NANOSECONDS[self._unit], guessed=False)
        try:
            return number_times.scale_of(number, self._cells, self._table.titles["time"])
        except ValueError as error:
            raise self._refusal(index, str(error)) from None

    def _written_out(self, alike: Alike) -> list[str]:
        decimal, grouped = next(self._table.notations(["time"]))
        self._decimal = self._decimal or decimal
        texts = []
        for index, cell in zip(alike.indices, alike.cells, strict=True):
            try:
                texts.append(number_times.written_out(cell, self._decimal, grouped))
            except ValueError as error:
                raise self._table.refusal(index, "time", error) from None
        return texts

    def _check_kind(self, kind: str, index: int) -> None:
        if not self._kind:
            self._kind, self._first_row = kind, self._row(index)
        if kind != self._kind:
            problem = f"is {kind}, but {self._first_row} is {self._kind}"
            way = "write all times alike"
            if all(each.startswith(_DATE) and "as text" not in each for each in (kind, self._kind)):
                way = (
                    "name the zone of the times without an offset, as in --time-zone Europe/Berlin"
                )
            raise self._refusal(index, f"{problem}; {way}")

    def _require(self, valid: Mask, alike: Alike, problem: str) -> None:
        if not valid.all():
            raise self._refusal(alike.indices[valid.argmin()], problem)

    def _row(self, index: int) -> str:
        return f"{self._table.place(index)}: {_QUOTE.repr(self._cells[index])}"

    def _refusal(self, index: int, problem: str) -> InputError:
        return self._table.refusal(index, "time", f"{_QUOTE.repr(self._cells[index])} {problem}")


def parts_of(cell: object) -> tuple[bool, bool]:
    """Whether a cell spells a date, and whether a clock."""
    text = _as_text(cell)
    if not text or len(text) > _LONGEST_CELL:
        return False, False
    if looks_like_number(text) and not number_times.spells_a_date(text):
        return False, False
    match = dates.match_date(next(by_shape([text])).shape)
    return (dates.has_date(match), dates.has_clock(match)) if match else (False, False)


def _as_texts(table: Table) -> Sequence[str]:
    """The times, each after its date where those have a column of their own."""
    times = table.cells["time"]
    texts: Sequence[str] = [*map(_as_text if table.sheet.title else str, times)]
    if "date" not in table.cells:
        return texts
    days = (
        day.date() if isinstance(day, datetime.datetime) else day for day in table.cells["date"]
    )
    return [f"{day} {time}" for day, time in zip(days, texts, strict=True)]


def _as_text(cell: object) -> str:
    if isinstance(cell, datetime.timedelta):
        cell = cell.total_seconds()
    if isinstance(cell, float):  # with four decimals, it cannot be taken for thousands
        return np.format_float_positional(cell, min_digits=4 * (not cell.is_integer())).rstrip(".")
    return str(cell)
