"""Times that are plain numbers: Unix times, a spreadsheet's days, or the time since a start."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from decimal import Decimal

import numpy as np

from fogshare.importing.numbers import plain_number
from fogshare.importing.shapes import Alike
from fogshare.importing.units import NANOSECONDS, SECOND, unit_in
from shared.numerics.arrays import Ints, Mask

_PLAIN = re.compile(r"(?P<sign>[-+])?(?P<whole>0{1,19})(?:[.,](?P<fraction>0*))?")
_EITHER = re.compile(r"[-+]?0{1,3}[.,]000")
_DAY = r"(0[1-9]|1[0-2])(0[1-9]|[12]\d|3[01])"
_CLOCK = r"([01]\d|2[0-3])[0-5]\d"
_DIGITS_OF_A_DATE = re.compile(
    rf"(19|20)\d\d{_DAY}([01]\d|2[0-3]|\d{{4}}|\d{{6}}([.,]\d+|\d{{3}})?)?"
)
# If a whole log is written so, it may as well be dates or clocks without their punctuation.
_LOOK_ALIKES = {
    "a year and its day": re.compile(r"(19|20)\d\d([012]\d\d|3[0-6]\d)"),
    "a date and a clock": re.compile(rf"\d\d{_DAY}{_CLOCK}[0-5]\d"),
}
_PADDED_CLOCK = re.compile(rf"{_CLOCK}([0-5]\d([.,]\d+)?)?")
_ROUNDED = re.compile(r"\d[.,]\d{1,5}E\+(09|1\d)")
_PLACES = 12  # of a fraction: enough to round a day to milliseconds, and a second to nanoseconds
_LONGEST = 2**62  # nanoseconds; the difference of any two then fits 64 bits
_UNIX_SECONDS = (631_152_000, 4_102_444_800)  # from 1990 to 2100
_SPREADSHEET_DAYS = (32_874, 54_789)  # from 1990 to 2050
_SPREADSHEET_DAY_OF_1970 = 25_569
# A title, a unit in nanoseconds, and the number at the start of 1970. The size tells them apart.
_EPOCHS = (
    (".NET ticks", 100, 621_355_968 * 10**9),
    ("Windows file times", 100, 116_444_736 * 10**9),
    *(
        (f"Unix {unit}", NANOSECONDS[unit], 0)
        for unit in ("seconds", "milliseconds", "microseconds", "nanoseconds")
    ),
)


@dataclass(frozen=True)
class Scale:
    """What the numbers of a log count. A guess holds only while they stay within its `bounds`."""

    title: str
    unit: int  # in nanoseconds
    bounds: tuple[int, int] | None = None
    zero: int | None = None  # the number at the start of 1970, if the numbers are dates
    guessed: bool = True

    def read(self, cells: Alike, match: re.Match[str]) -> tuple[Ints, Mask]:
        """The times, and which of them are within bounds."""
        whole, fraction = cells.field(match, "whole"), cells.field(match, "fraction", _PLACES)
        sign = -1 if match["sign"] == "-" else 1
        low, high = self.bounds or (-_LONGEST // self.unit, _LONGEST // self.unit)
        # 19 digits may have overflowed.
        valid = (whole >= 0) & (sign * whole >= low) & (sign * whole < high)
        # No decimal holds a second as a fraction of a day, so spreadsheets round to milliseconds.
        step = NANOSECONDS["milliseconds"] if self.unit > SECOND else 1
        steps = np.rint(fraction * (self.unit / step / 10**_PLACES)).astype(np.int64)
        return sign * ((whole - (self.zero or 0)) * self.unit + steps * step), valid


def scale_of(first: str, cells: Sequence[str], header: str) -> Scale:
    """The scale of a log that begins with these cells, the `first` of them written out.

    It is a `ValueError` if the numbers belie the header, or bear two readings.
    """
    stated = unit_in(header)
    number = Decimal(first.replace(",", ".").replace("\N{MINUS SIGN}", "-"))
    if not stated and (twin := _look_alike(cells)):
        raise ValueError(
            f"may be {twin}: then write it as 2024-05-01 09:30:00. If it is a plain number, name "
            "its unit with --time-unit"
        )
    for title, unit, zero in _EPOCHS:
        low, high = (zero + each * SECOND // unit for each in _UNIX_SECONDS)
        if low <= number < high and not (stated and zero):
            if stated and NANOSECONDS[stated] != unit:
                problem = f"looks like {title}, but the header says {stated}"
                raise ValueError(f"{problem}; name the right unit with --time-unit")
            return Scale(title, unit, (low, high), zero, guessed=not stated)
    if stated:
        return Scale(stated, NANOSECONDS[stated], guessed=False)
    if _SPREADSHEET_DAYS[0] <= number < _SPREADSHEET_DAYS[1]:
        is_date = re.search("(?<!up)date", header.casefold())
        if is_date or _are_fractions_of_days(cells) or _are_of_one_day(cells):
            day = NANOSECONDS["days"]
            return Scale("a spreadsheet's days", day, _SPREADSHEET_DAYS, _SPREADSHEET_DAY_OF_1970)
    elif not (
        all(cell.startswith(("0.", "0,")) for cell in cells) and _are_fractions_of_days(cells)
    ):
        return Scale("seconds", SECOND)
    raise ValueError(
        "may be seconds, as since midnight, or a spreadsheet's days; give --time-unit seconds or "
        "--time-unit days"
    )


def _look_alike(cells: Sequence[str]) -> str | None:
    if all(map(_PADDED_CLOCK.fullmatch, cells)) and any(cell[0] == "0" for cell in cells):
        return "a time of day"
    fitting = (name for name, form in _LOOK_ALIKES.items() if all(map(form.fullmatch, cells)))
    return next(fitting, None)


def _are_fractions_of_days(cells: Sequence[str]) -> bool:
    """Whether the decimals, as parts of a day, fall on a clock's ticks too well for chance."""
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
    """Excel shows a date with five decimals. As seconds, the whole log would last less than one."""
    parts = [re.split("[.,]", cell) for cell in cells]
    decimals = max(len("".join(each[1:])) for each in parts)
    is_telling = decimals == 5 or (decimals > 5 and len(cells) >= 20)
    return is_telling and len({each[0] for each in parts}) == 1


def match_number(shape: str) -> re.Match[str] | None:
    return _PLAIN.fullmatch(shape)


def may_be_thousands(shape: str) -> bool:
    return bool(_EITHER.fullmatch(shape))


def spells_a_date(cell: str) -> bool:
    """As 20240501 and 20240501093000 do. No Unix time of our days looks so."""
    return bool(_DIGITS_OF_A_DATE.fullmatch(cell))


def written_out(cell: str, decimal: str | None, grouped: bool) -> str:
    """A number without its exponent or groups of thousands, or a `ValueError` that says why not."""
    if _ROUNDED.fullmatch(cell):
        raise ValueError(
            f"a spreadsheet has rounded the time to {cell}; import the workbook or the original log"
        )
    text = plain_number(cell, decimal, grouped)
    if abs(float(text)) >= _LONGEST:
        raise ValueError(f"{cell!r} is too large for a time")
    return f"{Decimal(text):.{_PLACES}f}" if float(text) else "0"
