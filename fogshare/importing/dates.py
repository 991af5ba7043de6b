"""Dates and times of day, as nanoseconds since 1970.

The usual parsers stop at microseconds, and settle 01/02/2024 by themselves, row by row. Here such
a date is read in every order, so that the whole log can settle it.
"""

import re
from functools import lru_cache
from itertools import product

import numpy as np

from fogshare.importing.shapes import Alike
from fogshare.importing.units import NANOSECONDS, SECOND
from shared.numerics.arrays import Ints, Mask

FIRST_YEAR, LAST_YEAR = 1900, 2100
# What the three numbers of a local date stand for.
ORDERS = {
    "day-first": ("day", "month", "year"),
    "month-first": ("month", "day", "year"),
    "year-first": ("year", "month", "day"),
}
_LAST_SHORT_YEAR = 68  # as in POSIX: 68 is 2068, and 69 is 1969
_MONTHS = (
    *("jan(?:uary)?", "feb(?:ruary)?", "mar(?:ch)?", "apr(?:il)?", "may", "june?", "july?"),
    *("aug(?:ust)?", "sep(?:t|tember)?", "oct(?:ober)?", "nov(?:ember)?", "dec(?:ember)?"),
)
_UTC = ("Z", "UT", "UTC", "GMT")

_WEEKDAY = r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? +)?"
_MONTH = rf"(?P<name>{'|'.join(_MONTHS)})\.?"
_DAY = r"(?P<day>\d\d?)(?:st|nd|rd|th)?"
_DATES = (
    r"(?P<year>\d{4})[-/.年년] ?(?P<month>\d\d?)[-/.月월] ?(?P<day>\d\d?)[.日일]?",
    r"(?P<year>\d{4})(?P<month>\d\d)(?P<day>\d\d)",
    r"(?P<first>\d\d?)[-/.] ?(?P<middle>\d\d?)[-/.] ?(?P<last>\d{4}|\d\d)\.?",
    rf"{_DAY}\.?[-/ ]?{_MONTH},?[-/ ]?(?P<year>\d{{4}}|\d\d)",
    rf"{_MONTH}[-/ ]+{_DAY},?[-/ ](?P<year>\d{{4}})",
    rf"(?P<year>\d{{4}})[-/ ]{_MONTH}[-/ ]{_DAY}",
)
_FRACTION = r"(?:[.,](?P<fraction>\d+))?"
_CLOCK = (
    rf"(?P<hour>\d\d?)(?P<mark>[:.])(?P<minute>\d\d)(?:(?P=mark)(?P<second>\d\d){_FRACTION})?"
    r"(?: ?(?P<half>[ap])\.? ?m\.?)?"
)
_BARE_CLOCK = rf"(?P<hour>\d\d)(?:(?P<minute>\d\d)(?:(?P<second>\d\d){_FRACTION})?)?"
_ZONE = (
    r"(?: ?(?:utc|gmt)?(?P<sign>[-+])(?P<zone_hours>\d\d?)(?::?(?P<zone_minutes>\d\d))?"
    r"(?: [a-z]{2,5})?| ?(?P<zone>z|(?![ap]m)[a-z]{2,5}))?(?: ?\(.*\)|\[.*\])?"
)
_BETWEEN = r"(?:[T_:]|,? +(?:at |- )?|(?<=日))"
_FORMS = (
    *(
        rf"{_WEEKDAY}{date}(?:{_BETWEEN}{clock}{_ZONE})?"
        for clock, date in product((_CLOCK, _BARE_CLOCK), _DATES)
    ),
    rf"{_WEEKDAY}{_MONTH} +{_DAY} {_CLOCK}{_ZONE} (?P<year>\d{{4}})",  # as `date` prints it
    rf"{_DATES[1]}{_BARE_CLOCK}{_ZONE}",
    rf"(?=\d+:){_CLOCK}{_ZONE}",
)


@lru_cache(maxsize=1024)
def match_date(shape: str) -> re.Match[str] | None:
    matches = (re.fullmatch(form, shape, re.IGNORECASE | re.ASCII) for form in _FORMS)
    return next(filter(None, matches), None)


def is_local(match: re.Match[str]) -> bool:
    """Whether the date depends on the order of day and month."""
    return "first" in match.groupdict()


def has_date(match: re.Match[str]) -> bool:
    return is_local(match) or "day" in match.groupdict()


def zone_of(match: re.Match[str]) -> str | None:
    """UTC where the offset is known, or else a name such as CST, which several zones share."""
    name = (match["zone"] or "").upper()
    return "UTC" if match["sign"] or name in _UTC else name or None


def read_dates(cells: Alike, match: re.Match[str], order: str) -> tuple[Ints, Mask]:
    """The times, and which of them exist. Only a local date depends on the order."""
    times, valid = _time_of_day(cells, match)
    if not has_date(match):
        return times, valid
    groups = ("first", "middle", "last") if is_local(match) else ORDERS[order]
    group_of = dict(zip(ORDERS[order], groups, strict=True))
    year, month, day = (cells.field(match, group_of[part]) for part in ("year", "month", "day"))
    if name := match.groupdict().get("name"):
        month += next(n for n, each in enumerate(_MONTHS, 1) if re.fullmatch(each, name.lower()))
    if len(match[group_of["year"]]) == 2:
        year += np.where(year > _LAST_SHORT_YEAR, 1900, 2000)
    months = ((year - 1970) * 12 + month - 1).astype("datetime64[M]")
    dates = months.astype("datetime64[D]") + (day - 1).astype("timedelta64[D]")
    valid &= (year >= FIRST_YEAR) & (year <= LAST_YEAR) & (month >= 1) & (month <= 12)
    valid &= dates.astype("datetime64[M]") == months
    return times + np.where(valid, dates.astype(np.int64), 0) * NANOSECONDS["days"], valid


def _time_of_day(cells: Alike, match: re.Match[str]) -> tuple[Ints, Mask]:
    hour, minute, second, zone_hours, zone_minutes = (
        cells.field(match, name)
        for name in ("hour", "minute", "second", "zone_hours", "zone_minutes")
    )
    valid = (minute < 60) & (second <= 60) & (zone_hours < 24) & (zone_minutes < 60)  # 60 leaps
    if half := match.groupdict().get("half"):
        valid &= hour <= 12
        hour = hour % 12 + (12 if half in "pP" else 0)
    seconds = (hour * 60 + minute) * 60 + second
    valid &= seconds <= 86_400
    offset = (zone_hours * 60 + zone_minutes) * (-60 if match["sign"] == "-" else 60)
    return (seconds - offset) * SECOND + cells.field(match, "fraction", places=9), valid
