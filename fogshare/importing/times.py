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
from shared.errors import InputError
from shared.numerics.arrays import Ints

CLOCK_ONLY = "a time of day without a date"
_NUMBER = "a number"
_LONGEST_CELL = 100
_QUOTE = reprlib.Repr()
_QUOTE.maxstring = 60


class TimeReader:
    """Reads the times of one log, a table after another, and learns how they are written."""

    _table: Table  # the one being read, and its times as text
    _cells: Sequence[str]

    def __init__(self, order: str | None, unit: str | None) -> None:
        self._orders = [order] if order else list(dates.ORDERS)  # those still possible
        self._ruled_out: dict[str, str] = {}  # an order, and the row that cannot have it
        self._first_local: str | None = None
        self._unit = unit
        self._decimal: str | None = None
        self._digits_are_dates = False
        self.kind, self._first_row = "", ""
        self.scale: number_times.Scale | None = None

    def read(self, table: Table) -> dict[str, Ints]:
        """Nanoseconds, in each order of day and month that is possible. Equal ones are shared."""
        cells = _as_texts(table)
        if not self.kind and not self._unit:
            stated = unit_in(table.titles["time"])
            # Under `day` or `hour`, 20240501 is a date all the same.
            is_short = stated and NANOSECONDS[stated] <= SECOND
            self._digits_are_dates = not is_short and number_times.spells_a_date(cells[0])
        self._table, self._cells = table, cells
        times = {order: np.zeros(len(cells), np.int64) for order in self._orders}
        for alike in by_shape(cells):
            if looks_like_number(alike.cells[0]) and not self._digits_are_dates:
                found = dict.fromkeys(self._orders, self._read_numbers(alike))
            elif match := len(alike.shape) <= _LONGEST_CELL and dates.match_date(alike.shape):
                found = self._read_dates(alike, match)
            else:
                raise self._refusal(alike.indices[0], _why_not_a_time(alike.shape))
            for order, values in found.items():
                times[order][alike.indices] = values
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
        if self.scale:
            return self.scale.title + " (--time-unit names another unit)" * self.scale.guessed
        if self.kind == CLOCK_ONLY:
            return "times of one day"
        order = f"{self._orders[0]} " if self._first_local else ""
        return f"{order}dates{self.kind.removeprefix('a date')}"

    def _read_dates(self, alike: Alike, match: re.Match[str]) -> dict[str, Ints]:
        zone, is_local = dates.zone_of(match), dates.is_local(match)
        kind = {None: "a date without a zone", "UTC": "a date with a zone"}.get(zone)
        kind = (kind or f"a date in {zone}") if dates.has_date(match) else CLOCK_ONLY
        if is_local and self._table.sheet.title:
            # A spreadsheet leaves 13/02 as text where it has turned 12/02 into December.
            kind += ", as text"
        self._check_kind(kind, alike.indices[0])
        orders = list(dates.ORDERS) if is_local else self._orders[:1]
        readings = {order: dates.read_dates(alike, match, order) for order in orders}
        if not (exists := np.any([valid for _, valid in readings.values()], axis=0)).all():
            years = f"{dates.FIRST_YEAR} to {dates.LAST_YEAR}"
            raise self._refusal(alike.indices[exists.argmin()], f"is no real time from {years}")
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
        parts = [replace(alike, indices=np.arange(len(alike.cells)))]
        if not number_times.match_number(alike.shape) or number_times.may_be_thousands(alike.shape):
            parts = [*by_shape(self._written_out(alike))]
        times = np.empty(len(alike.cells), np.int64)
        for part in parts:
            self.scale = self.scale or self._scale_of(part.cells[0], alike.indices[0])
            match = number_times.match_number(part.shape)
            assert match
            times[part.indices], valid = self.scale.read(part, match)
            if not valid.all():
                like = f", which {self._first_row} seems to be in" if self.scale.bounds else ""
                problem = f"is out of range for {self.scale.title}{like}"
                index = alike.indices[part.indices[valid.argmin()]]
                raise self._refusal(index, f"{problem}; correct it, or give --time-unit")
        return times

    def _scale_of(self, number: str, index: int) -> number_times.Scale:
        try:
            return number_times.scale_of(number, self._unit, unit_in(self._table.titles["time"]))
        except ValueError as error:
            raise self._refusal(index, f"{error}; give --time-unit") from None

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
        if not self.kind:
            self.kind, self._first_row = kind, self._row(index)
        if kind != self.kind:
            problem = f"is {kind}, but {self._first_row} is {self.kind}"
            raise self._refusal(index, f"{problem}; write all times alike")

    def _row(self, index: int) -> str:
        return f"{self._table.place(index)}: {_QUOTE.repr(self._cells[index])}"

    def _refusal(self, index: int, problem: str) -> InputError:
        return self._table.refusal(index, "time", f"{_QUOTE.repr(self._cells[index])} {problem}")


def is_clock(cell: object) -> bool:
    match = dates.match_date(next(by_shape([_as_text(cell)[:_LONGEST_CELL]])).shape)
    return bool(match and not dates.has_date(match))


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


def _why_not_a_time(shape: str) -> str:
    if re.fullmatch(r"00:00[.,]0", shape):
        return "has lost its date and hour in a spreadsheet; import the workbook or the original"
    return "is not a time; write it as 2024-05-01 09:30:00 or as Unix seconds"
