"""The ways in which people write dates and times of day, as patterns that find their fields.

A pattern has to match the whole cell. No date library is given a whole cell, because those stop at
microseconds, drop what they do not know, and settle 01/02/2024 by themselves, row by row.

A group whose name is one letter holds what that directive of `strptime` reads. A *local* date is
one like 01/02/2024, whose three numbers may be in any of several orders.
"""

import re
from functools import lru_cache
from itertools import product

from fogshare.importing.time_cells import TO_SHAPE, Fields, as_text, fields_in
from shared.tables.numbers import looks_like_number

LOCAL_FIELDS = ("first", "middle", "last")
_LONGEST_CELL = 100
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
MONTH_AND_DAY = r"(0[1-9]|1[0-2])(0[1-9]|[12]\d|3[01])"
# A date without punctuation, as in 20240501 or 20240501093000. No Unix time of our days looks so.
DATE_IN_DIGITS = re.compile(
    rf"(19|20)\d\d{MONTH_AND_DAY}([01]\d|2[0-3]|\d{{4}}|\d{{6}}([.,]\d+|\d{{3}})?)?"
)


@lru_cache(maxsize=1024)
def match_form(shape: str) -> re.Match[str] | None:
    """Returns the match of the first form that fits, if any does."""
    if len(shape) > _LONGEST_CELL or _NO_YEAR.match(shape) or _HOUR_AND_POINT.match(shape):
        return None
    inner = (1, len(shape) - 1) if re.fullmatch(r"\[[^\[]*\]", shape) else (0, len(shape))
    matches = (re.compile(form, _FLAGS).fullmatch(shape, *inner) for form in _FORMS)
    return next(filter(None, matches), None)


def why_not_a_time(text: str) -> str:
    shape = text[:_LONGEST_CELL].translate(TO_SHAPE)
    if re.fullmatch(r"00:00[.,]0", shape):
        return "has lost its date and hour in a spreadsheet; import the workbook or the original"
    problem = "has no year" if _NO_YEAR.match(shape) else "is not a time"
    if _HOUR_AND_POINT.match(shape):
        problem = "may have minutes after its point, or a fraction of the hour"
    return f"{problem}; write it as 2024-05-01 09:30:00 or as Unix seconds"


def is_local(fields: Fields) -> bool:
    return "first" in fields


def has_date(fields: Fields) -> bool:
    return not fields.keys().isdisjoint({"Y", "y", "G", "first"})


def is_as_in_mail(text: str) -> bool:
    return bool(_AS_IN_MAIL.match(text[:_LONGEST_CELL].translate(TO_SHAPE)))


def time_parts(cell: object) -> set[str]:
    """Tells what a cell spells: a "date", a "clock", both, or neither."""
    text = as_text(cell)[: _LONGEST_CELL + 1]
    if looks_like_number(text) and not DATE_IN_DIGITS.fullmatch(text):
        return set()
    fields = fields_in(match_form(text.translate(TO_SHAPE)))
    return {part for part, has in (("date", has_date(fields)), ("clock", "hour" in fields)) if has}
