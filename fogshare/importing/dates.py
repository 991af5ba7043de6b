"""Dates and times of day, as nanoseconds since 1970.

A pattern cuts a cell into its date, clock and zone, and leaves nothing over. `strptime` reads each
distinct date, and `zones` each distinct zone. No library gets a whole cell: they stop at
microseconds, drop what they do not know, and settle 01/02/2024 by themselves, row by row. Here
such a date is read in every order, so that the whole log can settle it.
"""

import re
from datetime import datetime, timedelta
from functools import lru_cache
from itertools import product

import numpy as np

from fogshare.importing.shapes import Alike
from fogshare.importing.units import NANOSECONDS, SECOND
from shared.numerics.arrays import Ints, Mask

FIRST_YEAR, LAST_YEAR = 1900, 2100
EPOCH = datetime(1970, 1, 1)
# What the three numbers of a local date stand for.
ORDERS = {"day-first": "dmY", "month-first": "mdY", "year-first": "Ymd"}

# A group with a name of one letter holds what that directive of `strptime` reads.
_DIRECTIVES = "aYymbdjGVu"
_LOCAL = ("first", "middle", "last")
_WEEKDAY = r"(?:(?P<a>mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? +)?"
_MONTHS = "jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec"
_MONTH = rf"(?P<b>{_MONTHS})(?:r?uary|ch|il|e|y|ust|t|t?ember|ober)?\.?"
_DAY = r"(?P<d>\d\d?)(?:st|nd|rd|th)?"
_BASIC_DATE = r"(?P<Y>\d{4})(?P<m>\d\d)(?P<d>\d\d)"
_DATES = (
    r"(?P<Y>\d{4})[-/.年년] ?(?P<m>\d\d?)[-/.月월] ?(?P<d>\d\d?)[.日일]?",
    _BASIC_DATE,
    r"(?P<G>\d{4})-?W(?P<V>\d\d)-?(?P<u>\d)",
    r"(?P<Y>\d{4})-?(?P<j>\d{3})",
    r"(?P<first>\d\d?)[-/.] ?(?P<middle>\d\d?)[-/.] ?(?P<last>\d{4}|\d\d)\.?",
    rf"{_DAY}\.?[-/ ]?{_MONTH},?[-/ ]?(?:(?P<Y>\d{{4}})|(?P<y>\d\d))",
    rf"{_MONTH}[-/ ]+{_DAY},?[-/ ](?P<Y>\d{{4}})",
    rf"(?P<Y>\d{{4}})[-/ ]{_MONTH}[-/ ]{_DAY}",
)
_FRACTION = r"(?:[.,](?P<fraction>\d+))?"
_HALF = r"(?: ?(?P<half>[ap])\.? ?m(?:\.|(?![a-y])))"  # AMT is a zone
_CLOCK = (
    rf"(?P<hour>\d\d?)(?P<mark>[:.])(?P<minute>\d\d)(?:(?P=mark)(?P<second>\d\d){_FRACTION})?"
    rf"{_HALF}?"
)
_BASIC_CLOCK = rf"(?P<hour>\d\d)(?:(?P<minute>\d\d)(?:(?P<second>\d\d){_FRACTION})?)?"
_CLOCKS = (
    _CLOCK,
    rf"(?P<hour>\d\d?){_HALF}",
    rf"(?<=T)(?P<hour>\d\d)(?::?(?P<minute>\d\d))?{_FRACTION}",
    rf"(?!\d\d-){_BASIC_CLOCK}",  # 09-15 is not nine o'clock at -15:00
)
_ZONE = r"(?P<zone>[-+ (\[a-z].*?)??(?: m=[-+][\d.]+)?"  # Go adds the age of its process
_BETWEEN = r"(?:[T_:]|,? +(?:at |[-@] )?|(?<=日))"
_FORMS = (
    *(
        rf"{_WEEKDAY}{day} {_CLOCK}{rest}"  # as `date` and git print it
        for day in (rf"{_MONTH} +{_DAY}", rf"{_DAY} {_MONTH}")
        for rest in (rf"{_ZONE} (?P<Y>\d{{4}})", rf" (?P<Y>\d{{4}}){_ZONE}")
    ),
    *(
        rf"{_WEEKDAY}{date}(?:{_BETWEEN}{clock}{_ZONE})?"
        for clock, date in product(_CLOCKS, _DATES)
    ),
    rf"{_BASIC_DATE}{_BASIC_CLOCK}{_ZONE}",
    rf"{_BASIC_DATE}(?P<hour>\d\d)(?P<minute>\d\d)(?P<second>\d\d)(?P<fraction>\d{{3}})",
    rf"T?(?=\d+:){_CLOCK}{_ZONE}",
)
_FLAGS = re.IGNORECASE | re.ASCII
_NO_YEAR = re.compile(
    rf"{_WEEKDAY}(?:(?:{_MONTHS})[a-z.]* +\d\d?|\d\d?[-/. ]*(?:{_MONTHS})[a-z.]*"
    r"|\d\d?[-/.]\d\d?\.?),?[-/ ]+\d\d?:\d\d(?::\d\d)?(?![:\d])(?!.* \d{4}\b)",
    _FLAGS,
)
_AS_IN_MAIL = re.compile(rf"{_WEEKDAY}\d\d? {_MONTH} \d+ \d\d:", _FLAGS)
_HOUR_AND_POINT = re.compile(r".*T00\.00(?![.\d])")  # T09.50 is 9:50, or by ISO 8601 9:30


@lru_cache(maxsize=1024)
def match_date(shape: str) -> re.Match[str] | None:
    if _NO_YEAR.match(shape) or _HOUR_AND_POINT.match(shape):
        return None
    inner = (1, len(shape) - 1) if re.fullmatch(r"\[[^\[]*\]", shape) else (0, len(shape))
    matches = (re.compile(form, _FLAGS).fullmatch(shape, *inner) for form in _FORMS)
    return next(filter(None, matches), None)


def why_not_a_time(shape: str) -> str:
    if re.fullmatch(r"00:00[.,]0", shape):
        return "has lost its date and hour in a spreadsheet; import the workbook or the original"
    problem = "has no year" if _NO_YEAR.match(shape) else "is not a time"
    if _HOUR_AND_POINT.match(shape):
        problem = "may have minutes after its point, or a fraction of the hour"
    return f"{problem}; write it as 2024-05-01 09:30:00 or as Unix seconds"


def is_local(match: re.Match[str]) -> bool:
    """Whether the date depends on the order of day and month."""
    return "first" in match.groupdict()


def has_date(match: re.Match[str]) -> bool:
    return "a" in match.groupdict() or "Y" in match.groupdict()


def has_clock(match: re.Match[str]) -> bool:
    return bool(match["hour"])


def is_as_in_mail(match: re.Match[str]) -> bool:
    return bool(_AS_IN_MAIL.match(match.string))


def read_days(cells: Alike, match: re.Match[str], order: str) -> tuple[Ints, Mask]:
    """The dates' midnights, and which of them exist. Only a local date depends on the order."""
    directives = {name: name for name in _DIRECTIVES if match.groupdict().get(name)}
    if is_local(match):
        for name, directive in zip(_LOCAL, ORDERS[order], strict=True):
            directives[name] = directive.lower() if len(match[name]) == 2 else directive
    texts, which = cells.distinct(match, list(directives))
    days = [_day(each, "".join(directives.values())) for each in texts]
    midnights = np.array([day or 0 for day in days], np.int64) * NANOSECONDS["days"]
    return midnights[which], np.array([day is not None for day in days])[which]


def read_clocks(cells: Alike, match: re.Match[str]) -> tuple[Ints, Ints, Mask]:
    """The whole minutes since midnight, the nanoseconds since those, and which clocks exist."""
    hour, minute, second = (cells.field(match, name) for name in ("hour", "minute", "second"))
    # A quarter of an hour may end in a leap second, in some zone.
    valid = (minute < 60) & ((second < 60) | ((second == 60) & (minute % 15 == 14)))
    if half := match.groupdict().get("half"):
        valid &= hour <= 12
        hour = hour % 12 + (12 if half in "pP" else 0)
    # By ISO 8601, a fraction belongs to the last field that is written.
    written = match.groupdict()
    last = 1 if written.get("second") else 60 if written.get("minute") else 3600
    rest = second * SECOND + cells.field(match, "fraction", places=9) * last
    valid &= (hour < 24) | ((hour == 24) & (minute == 0) & (rest == 0))
    return hour * 60 + minute, rest, valid


@lru_cache(maxsize=4096)
def _day(texts: tuple[str, ...], directives: str) -> int | None:
    """Days since 1970, if there is such a day."""
    form = " ".join(f"%{each}" for each in directives)
    try:
        day = datetime.strptime(" ".join(texts), form)
    except ValueError:
        return None
    # It overlooks a wrong weekday, and takes day 366 or week 53 into the next year.
    pairs = zip(texts, day.strftime(form).split(), strict=True)
    is_as_written = all(text.lstrip("0").title() == back.lstrip("0") for text, back in pairs)
    is_real = is_as_written and FIRST_YEAR <= day.year <= LAST_YEAR
    return (day - EPOCH) // timedelta(days=1) if is_real else None
