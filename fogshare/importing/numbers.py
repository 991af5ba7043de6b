"""Numbers as spreadsheets of any locale write them. Nothing ambiguous is guessed."""

import math
import re
import reprlib
from collections.abc import Collection, Iterable

_SPACED = re.compile(r"[-+]?[1-9]\d{0,2}(?:[\s'\u2019]\d{3})+(?:[.,]\d+)?")
_DECIMAL = re.compile(r"[-+]?(?:\d+([.,])?\d*|([.,])\d+)(?:[eE][-+]?\d+)?")
_EITHER = re.compile(r"[-+]?[1-9]\d{0,2}([.,])\d{3}")  # 1,234: a fraction, or over a thousand?
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}([.,])\d{3}(?:\1\d{3})*(?:(?!\1)([.,])\d+)?")


def decimal_marks(cells: Iterable[object]) -> set[str]:
    """The marks that some cell can only be using as its decimal mark."""
    marks = set()
    for cell in cells:
        if isinstance(cell, str) and not _EITHER.fullmatch(text := _bare(cell)):
            if found := _DECIMAL.fullmatch(text):
                marks.add(found[1] or found[2])
            elif found := _GROUPED.fullmatch(text):
                marks.add(found[2] or ("," if found[1] == "." else "."))
    return marks - {None}


def mark_among_whole_numbers(cells: Collection[object]) -> str | None:
    """The decimal mark, where 2,099 stands among numbers that must be whole. 2,000 is no sign."""
    texts = (_bare(cell) for cell in cells if isinstance(cell, str) and not cell.endswith("000"))
    groupings = {found[1] for text in texts if (found := _EITHER.fullmatch(text))}
    if len(groupings) != 1 or decimal_marks(cells) & groupings:
        return None
    return "," if groupings == {"."} else "."


def looks_like_number(cell: str) -> bool:
    text = _bare(cell)
    return not cell.endswith("%") and bool(_DECIMAL.fullmatch(text) or _GROUPED.fullmatch(text))


def to_number(cell: object, decimal: str | None, grouped: bool) -> float:
    """A cell's value, or a `ValueError` that says why it has none.

    `1,234` is a fraction where `decimal` is its mark. Where the other is, it is 1234 if the column
    may be `grouped` in thousands.
    """
    if isinstance(cell, str):
        number = float(plain_number(cell, decimal, grouped))
        number = number / 100 if cell.endswith("%") else number
    elif isinstance(cell, int | float) and not isinstance(cell, bool):
        number = float(str(cell))  # an integer past the range becomes infinite, and is refused
    else:
        raise ValueError(f"should be a number, not {cell}")
    if not math.isfinite(number):
        raise ValueError("is too large")
    return number


def plain_number(cell: str, decimal: str | None, grouped: bool) -> str:
    """The number as Python writes it, with every digit kept."""
    text = _bare(cell)
    if either := _EITHER.fullmatch(text):
        fraction, thousands = text.replace(",", "."), text.replace(either[1], "")
        if either[1] == decimal:
            return fraction
        if decimal and grouped:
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
    if len(cell) > 100:
        return ""
    text = cell.removesuffix("%").rstrip().replace("\N{MINUS SIGN}", "-")
    return re.sub(r"[\s'\u2019]", "", text) if _SPACED.fullmatch(text) else text
