"""Reads a log's times where they are numbers: Unix times, a spreadsheet's days, or elapsed time."""

import datetime
import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from decimal import Decimal

import numpy as np

from fogshare.importing.date_forms import DATE_IN_DIGITS, MONTH_AND_DAY
from fogshare.importing.options import ImportOptions
from fogshare.importing.time_cells import TimeCells, TimeReading
from fogshare.importing.units import DAY, HOUR, MINUTE, NANOSECONDS, SECOND, unit_in
from shared.numerics.arrays import Ints
from shared.tables.numbers import Notation, looks_like_number, plain_number

# The shape of a number that can be read as it stands. 1,234 is not one: it may be over a thousand.
_PLAIN = re.compile(
    r"(?![-+]?0{1,3}[.,]000$)(?P<sign>[-+])?(?P<whole>0{1,19})(?:[.,](?P<fraction>0*))?"
)
_CLOCK = r"([01]\d|2[0-3])[0-5]\d"
# If all of a log's numbers have one of these forms, they may be dates without punctuation.
_LOOK_ALIKES = {
    "a year and its day": re.compile(r"(19|20)\d\d([012]\d\d|3[0-6]\d)"),
    "a date and a clock": re.compile(rf"\d\d{MONTH_AND_DAY}{_CLOCK}[0-5]\d"),
}
_PADDED_CLOCK = re.compile(rf"{_CLOCK}([0-5]\d([.,]\d+)?)?")
_ROUNDED = re.compile(r"\d[.,]\d{1,5}E\+(09|1\d)")
_PLACES = 12  # of a fraction: enough to round a day to milliseconds, and a second to nanoseconds
_LONGEST = 2**62  # nanoseconds; the difference of any two then fits 64 bits
_UNIX_SECONDS = (631_152_000, 4_102_444_800)  # from 1990 to 2100
_SPREADSHEET_DAYS = (32_874, 54_789)  # from 1990 to 2050
_SPREADSHEET_DAY_OF_1970 = 25_569
# Each has a title, a unit in nanoseconds, and its number at the start of 1970. A number's size
# tells which of them it is.
_EPOCHS = (
    (".NET ticks", 100, 621_355_968 * 10**9),
    ("Windows file times", 100, 116_444_736 * 10**9),
    *(
        (f"Unix {unit}", NANOSECONDS[unit], 0)
        for unit in ("seconds", "milliseconds", "microseconds", "nanoseconds")
    ),
)


@dataclass(frozen=True)
class _Scale:
    """What the numbers of a log count. A guess holds only while they stay within its `bounds`."""

    title: str
    unit: int  # in nanoseconds
    bounds: tuple[int, int] | None = None
    zero: int | None = None  # the number at the start of 1970, if the numbers are dates
    guessed: bool = True


def are_numbers(first: TimeCells, options: ImportOptions) -> bool:
    """Whether a log that begins with these cells has numbers for its times, and not dates."""
    stated, text = unit_in(first.table.titles["time"]), first.texts[0]
    # Under the header `day` or `hour`, 20240501 is a date all the same.
    is_short = stated and NANOSECONDS[stated] <= SECOND
    has_unit = options.time_unit or is_short or _is_duration(first)
    return looks_like_number(text) and bool(has_unit or not DATE_IN_DIGITS.fullmatch(text))


class NumberReader:
    """Reads the numbers of one log, table by table, on the scale that its first rows show."""

    def __init__(self, first: TimeCells, options: ImportOptions) -> None:
        if options.time_zone is not None:
            raise first.refusal("is a number, and --time-zone is only for dates")
        self._first_row = first.cited()
        self._decimal: str | None = None  # the first decimal mark that a table has settled
        if unit := "seconds" if _is_duration(first) else options.time_unit:
            self._scale = _Scale(unit, NANOSECONDS[unit], guessed=False)
        else:
            self._scale = _guess_scale(first, next(self._plain_shapes(first)).texts[0])

    def read(self, column: TimeCells) -> dict[str, Ints]:
        """Returns nanoseconds as `DateReader.read` does, but with no order of day and month."""
        times = np.empty(len(column.texts), np.int64)
        for cells in self._plain_shapes(column):
            times[cells.indices] = self._read_shape(cells)
        steps = np.diff(times)
        restarts = steps < HOUR - DAY
        is_one_day = self._scale.zero is None and times.max() <= DAY
        if is_one_day and restarts.any() and (steps[~restarts] > -MINUTE).all():
            problem = "seems to begin anew at midnight; add the days before it to each time"
            raise column.refusal(problem, restarts.argmax() + 1)
        return {"": times}

    def finish(self) -> TimeReading:
        title = self._scale.title
        return TimeReading(
            title + " (--time-unit names another unit)" * self._scale.guessed,
            are_dates=self._scale.zero is not None,
            are_utc=title.startswith(("Unix", "Windows")),
        )

    def _read_shape(self, cells: TimeCells) -> Ints:
        scale, whole = self._scale, cells.numbers("whole")
        sign = -1 if cells.first("sign") not in ("", "+") else 1
        low, high = scale.bounds or (-_LONGEST // scale.unit, _LONGEST // scale.unit)
        like = f", which {self._first_row} seems to be in" if scale.bounds else ""
        cells.require(
            (whole >= 0) & (sign * whole >= low) & (sign * whole < high),  # 19 digits may overflow
            f"is out of range for {scale.title}{like}; correct it. Only if all rows count one "
            "other unit, name that with --time-unit",
        )
        # No decimal holds a second as a fraction of a day, so spreadsheets round to milliseconds.
        step = NANOSECONDS["milliseconds"] if scale.unit > SECOND else 1
        steps = np.rint(cells.numbers("fraction", _PLACES) * (scale.unit / step / 10**_PLACES))
        times: Ints = (whole - (scale.zero or 0)) * scale.unit + steps.astype(np.int64) * step
        return sign * times

    def _plain_shapes(self, column: TimeCells) -> Iterator[TimeCells]:
        """Groups the cells by shape, and rewrites those with an exponent or with thousands."""
        for cells in column.by_shape(_PLAIN.fullmatch):
            if not looks_like_number(cells.texts[0]):
                problem = f"is not a number, unlike {self._first_row}; write all times alike"
                raise cells.refusal(problem)
            if cells.fields:
                yield cells
                continue
            notation = cells.table.notations(["time"])["time"]
            self._decimal = self._decimal or notation.decimal
            notation, texts = notation._replace(decimal=self._decimal), []
            for index, text in zip(cells.indices, cells.texts, strict=True):
                try:
                    texts.append(_written_out(text, notation))
                except ValueError as error:
                    raise cells.table.refusal(index, "time", error) from None
            yield from replace(cells, texts=texts).by_shape(_PLAIN.fullmatch)


def _is_duration(cells: TimeCells) -> bool:
    return isinstance(cells.table.cells["time"][0], datetime.timedelta)


def _guess_scale(cells: TimeCells, first_number: str) -> _Scale:
    """Tells the scale from the header and the first number, or refuses if that is in doubt."""
    header, texts = cells.table.titles["time"], cells.texts
    stated = unit_in(header)
    number = Decimal(first_number.replace(",", ".").replace("\N{MINUS SIGN}", "-"))
    if not stated and (twin := _look_alike(texts)):
        raise cells.refusal(
            f"may be {twin}: then write it as 2024-05-01 09:30:00. If it is a plain number, name "
            "its unit with --time-unit"
        )
    for title, unit, zero in _EPOCHS:
        low, high = (zero + each * SECOND // unit for each in _UNIX_SECONDS)
        if low <= number < high and not (stated and zero):
            if stated and NANOSECONDS[stated] != unit:
                problem = f"looks like {title}, but the header says {stated}"
                raise cells.refusal(f"{problem}; name the right unit with --time-unit")
            return _Scale(title, unit, (low, high), zero, guessed=not stated)
    if stated:
        return _Scale(stated, NANOSECONDS[stated], guessed=False)
    are_below_1 = all(text.startswith(("0.", "0,")) for text in texts)
    if _SPREADSHEET_DAYS[0] <= number < _SPREADSHEET_DAYS[1]:
        is_date = re.search("(?<!up)date", header.casefold())
        if is_date or _are_fractions_of_days(texts) or _are_of_one_day(texts):
            return _Scale("a spreadsheet's days", DAY, _SPREADSHEET_DAYS, _SPREADSHEET_DAY_OF_1970)
    elif not (are_below_1 and _are_fractions_of_days(texts)):
        return _Scale("seconds", SECOND)
    raise cells.refusal(
        "may be seconds, as since midnight, or a spreadsheet's days; give --time-unit seconds or "
        "--time-unit days"
    )


def _look_alike(cells: Sequence[str]) -> str | None:
    """Names what else these numbers could all be, if anything."""
    if all(map(_PADDED_CLOCK.fullmatch, cells)) and any(cell[0] == "0" for cell in cells):
        return "a time of day"
    fitting = (name for name, form in _LOOK_ALIKES.items() if all(map(form.fullmatch, cells)))
    return next(fitting, None)


def _are_fractions_of_days(cells: Sequence[str]) -> bool:
    """Whether the decimals, as parts of a day, hit whole seconds or ms too well for chance."""
    found = (re.fullmatch(r"\d+[.,](\d{5,}[1-9])0*", cell) for cell in cells)
    decimals = [each[1] for each in found if each]
    for ticks in (86_400, 86_400_000):
        places = [float(f"0.{each}") * ticks for each in decimals]
        slacks = [0.6 * ticks / 10 ** min(len(each), 10) for each in decimals]
        is_hit = all(abs(at - round(at)) <= slack for at, slack in zip(places, slacks, strict=True))
        if is_hit and math.prod(min(1, 2 * slack) for slack in slacks) < 0.02:
            return True
    return False


def _are_of_one_day(cells: Sequence[str]) -> bool:
    """Whether only the decimals differ. Read as seconds, such a log would last under a second."""
    parts = [re.split("[.,]", cell) for cell in cells]
    decimals = max(len("".join(each[1:])) for each in parts)
    is_telling = decimals == 5 or (decimals > 5 and len(cells) >= 20)  # Excel shows five
    return is_telling and len({each[0] for each in parts}) == 1


def _written_out(cell: str, notation: Notation) -> str:
    """Rewrites a number without an exponent or groups of thousands, or raises a `ValueError`."""
    if _ROUNDED.fullmatch(cell):
        raise ValueError(
            f"a spreadsheet has rounded the time to {cell}; import the workbook or the original log"
        )
    text = plain_number(cell, notation)
    if abs(float(text)) >= _LONGEST:
        raise ValueError(f"{cell!r} is too large for a time")
    return f"{Decimal(text):.{_PLACES}f}" if float(text) else "0"
