"""Times that are plain numbers: Unix times, a spreadsheet's days, or the time since a start."""

import re
from dataclasses import dataclass
from decimal import Decimal

import numpy as np

from fogshare.importing.numbers import plain_number
from fogshare.importing.shapes import Alike
from fogshare.importing.units import NANOSECONDS, SECOND
from shared.numerics.arrays import Ints, Mask

_PLAIN = re.compile(r"(?P<sign>[-+])?(?P<whole>0{1,19})(?:[.,](?P<fraction>0*))?")
_EITHER = re.compile(r"[-+]?0{1,3}[.,]000")
_DIGITS_OF_A_DATE = re.compile(r"(19|20)\d\d(0[1-9]|1[0-2])(0[1-9]|[12]\d|3[01])(\d{4}|\d{6})?")
_ROUNDED = re.compile(r"\d[.,]\d{1,5}E\+(09|1\d)")
_PLACES = 12  # of a fraction: enough to round a day to milliseconds, and a second to nanoseconds
_LONGEST = 2**62  # nanoseconds; the difference of any two then fits 64 bits
_UNIX_SECONDS = (631_152_000, 4_102_444_800)  # from 1990 to 2100
_SPREADSHEET_DAYS = (32_874, 54_789)  # from 1990 to 2050
_SPREADSHEET_DAY_OF_1970 = 25_569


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
        valid = (whole >= 0) & (whole < _LONGEST // self.unit)  # 19 digits may have overflowed
        sign = -1 if match["sign"] == "-" else 1
        if self.bounds:
            valid &= (sign * whole >= self.bounds[0]) & (sign * whole < self.bounds[1])
        # No decimal holds a second as a fraction of a day, so spreadsheets round to milliseconds.
        step = NANOSECONDS["milliseconds"] if self.unit > SECOND else 1
        steps = np.rint(fraction * (self.unit / step / 10**_PLACES)).astype(np.int64)
        return sign * ((whole - (self.zero or 0)) * self.unit + steps * step), valid


def scale_of(first: str, given: str | None, stated: str | None) -> Scale:
    """The scale of a log that begins with this number, by the user's unit or the header's.

    It is a `ValueError` if the number belies the header.
    """
    if given:
        return Scale(given, NANOSECONDS[given], guessed=False)
    number = Decimal(first.replace(",", ".").replace("\N{MINUS SIGN}", "-"))
    for name in ("seconds", "milliseconds", "microseconds", "nanoseconds"):
        low, high = (each * SECOND // NANOSECONDS[name] for each in _UNIX_SECONDS)
        if low <= number < high:
            if stated not in (None, name):
                raise ValueError(f"looks like Unix {name}, but the header says {stated}")
            return Scale(f"Unix {name}", NANOSECONDS[name], (low, high), 0, guessed=not stated)
    if stated:
        return Scale(stated, NANOSECONDS[stated], guessed=False)
    if _SPREADSHEET_DAYS[0] <= number < _SPREADSHEET_DAYS[1]:
        day = NANOSECONDS["days"]
        return Scale("a spreadsheet's days", day, _SPREADSHEET_DAYS, _SPREADSHEET_DAY_OF_1970)
    return Scale("seconds", SECOND)


def match_number(shape: str) -> re.Match[str] | None:
    return _PLAIN.fullmatch(shape)


def may_be_thousands(shape: str) -> bool:
    return bool(_EITHER.fullmatch(shape))


def spells_a_date(cell: str) -> bool:
    """As 20240501 and 20240501093000 do. No Unix time of our days has so many digits."""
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
