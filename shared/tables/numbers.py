"""Reads numbers as spreadsheets of any locale write them, and never guesses at ambiguous ones."""

import math
import re
import reprlib
from collections.abc import Collection, Iterable
from typing import NamedTuple

_SPACED = re.compile(r"[-+]?[1-9]\d{0,2}(?:[\s'\u2019]\d{3})+(?:[.,]\d+)?")
_DECIMAL = re.compile(r"[-+]?(?:\d+([.,])?\d*|([.,])\d+)(?:[eE][-+]?\d+)?")
_AMBIGUOUS = re.compile(r"[-+]?[1-9]\d{0,2}([.,])\d{3}")  # 1,234 may be a fraction or 1234
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}([.,])\d{3}(?:\1\d{3})*(?:(?!\1)([.,])\d+)?")


class Notation(NamedTuple):
    """How a column writes its numbers, which decides what 1,234 means in it."""

    decimal: str | None  # the decimal mark, if it is known
    groups_thousands: bool  # whether the other mark may stand between thousands


def decimal_marks(cells: Iterable[object]) -> set[str]:
    """Returns the marks that some cell clearly uses as its decimal mark, as 0,5 and 1.25 do."""
    marks = set()
    for cell in cells:
        if isinstance(cell, str) and not _AMBIGUOUS.fullmatch(text := _bare(cell)):
            if found := _DECIMAL.fullmatch(text):
                marks.add(found[1] or found[2])
            elif found := _GROUPED.fullmatch(text):
                marks.add(found[2] or ("," if found[1] == "." else "."))
    return marks - {None}


def mark_among_whole_numbers(cells: Collection[object]) -> str | None:
    """Infers the decimal mark if the numbers are whole: the comma in 2,099 must group thousands.

    2,000 proves nothing, since it is whole either way.
    """
    texts = (_bare(cell) for cell in cells if isinstance(cell, str) and not cell.endswith("000"))
    groupings = {found[1] for text in texts if (found := _AMBIGUOUS.fullmatch(text))}
    if len(groupings) != 1 or decimal_marks(cells) & groupings:
        return None
    return "," if groupings == {"."} else "."


def looks_like_number(cell: str) -> bool:
    text = _bare(cell)
    return not cell.endswith("%") and bool(_DECIMAL.fullmatch(text) or _GROUPED.fullmatch(text))


def to_number(cell: object, notation: Notation) -> float:
    """Returns a cell's value, or raises a `ValueError` that says why it has none."""
    if isinstance(cell, str):
        number = float(plain_number(cell, notation))
        number = number / 100 if cell.endswith("%") else number
    elif isinstance(cell, int | float) and not isinstance(cell, bool):
        number = float(str(cell))  # an integer past the range becomes infinite, and is refused
    else:
        raise ValueError(f"should be a number, not {cell}")
    if not math.isfinite(number):
        raise ValueError("is too large")
    return number


def plain_number(cell: str, notation: Notation) -> str:
    """Rewrites a number as Python would accept it, keeping every digit."""
    text = _bare(cell)
    if either := _AMBIGUOUS.fullmatch(text):
        fraction, thousands = text.replace(",", "."), text.replace(either[1], "")
        if either[1] == notation.decimal:
            return fraction
        if notation.decimal and notation.groups_thousands:
            return thousands
        raise ValueError(
            f"{cell!r} could mean {fraction} or {thousands}; name the decimal mark with "
            "--decimal point or --decimal comma"
        )
    if _DECIMAL.fullmatch(text):
        return text.replace(",", ".")
    if found := _GROUPED.fullmatch(text):
        return text.replace(found[1], "").replace(",", ".")
    raise ValueError(f"should be a number, not {reprlib.repr(cell)}")


def _bare(cell: str) -> str:
    """Removes a percent sign, and any spaces or apostrophes between thousands."""
    if len(cell) > 100:
        return ""
    text = cell.removesuffix("%").rstrip().replace("\N{MINUS SIGN}", "-")
    return re.sub(r"[\s'\u2019]", "", text) if _SPACED.fullmatch(text) else text
