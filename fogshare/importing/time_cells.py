"""A log's times as text, grouped by *shape*: a cell's text with every digit replaced by 0.

A long log has few shapes. A pattern is matched once for each shape, and the match tells where a
field, such as the hour, stands in all cells of that shape. NumPy can then read them together.
"""

import datetime
import re
import reprlib
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from shared.errors import InputError
from shared.numerics.arrays import Ints, Mask
from shared.tables.columns import InputTable

TO_SHAPE = str.maketrans("123456789\xa0\u202f\N{MINUS SIGN}", "000000000  -")
_QUOTE = reprlib.Repr()
_QUOTE.maxstring = 60

Fields = Mapping[str, slice]  # where each field stands in a shape


class TimeReading(NamedTuple):
    """How the times of a log were read, which is only certain after its last row."""

    description: str  # for the user
    order: str = ""  # of day and month in dates
    are_dates: bool = False
    are_clocks: bool = False  # times of day, without a date
    are_utc: bool = False


@dataclass(frozen=True)
class TimeCells:
    """Some or all cells of a table's column of times. Only cells of one shape have `fields`."""

    table: InputTable
    texts: Sequence[str]
    indices: Ints  # of their rows in the table
    fields: Fields

    @classmethod
    def of(cls, table: InputTable) -> "TimeCells":
        """Returns the whole column. If dates have a column of their own, they are put in front."""
        texts = [*map(as_text if table.sheet.title else str, table.cells["time"])]
        if dates := table.cells.get("date"):
            days = (day.date() if isinstance(day, datetime.datetime) else day for day in dates)
            texts = [f"{day} {time}" for day, time in zip(days, texts, strict=True)]
        return cls(table, texts, np.arange(len(texts)), {})

    def by_shape(self, match: Callable[[str], re.Match[str] | None]) -> Iterator["TimeCells"]:
        """Yields the cells of each shape, in the order in which the shapes first appear."""
        shapes = "\0".join(self.texts).translate(TO_SHAPE).split("\0")  # no cell holds a NUL
        if shapes.count(shapes[0]) == len(shapes):
            yield TimeCells(self.table, self.texts, self.indices, fields_in(match(shapes[0])))
            return
        groups = defaultdict(list)
        for at, shape in enumerate(shapes):
            groups[shape].append(at)
        for shape, group in groups.items():
            texts = [self.texts[at] for at in group]
            yield TimeCells(self.table, texts, self.indices[group], fields_in(match(shape)))

    def first(self, field: str) -> str:
        """Returns a field of the first cell, or "" if the shape has no such field."""
        return self.texts[0][self.fields.get(field, slice(0))]

    def numbers(self, field: str, places: int | None = None) -> Ints:
        """Returns a field of every cell as a number, or 0. A fraction is read to `places`."""
        digits = self._codes[:, self.fields.get(field, slice(0))][:, :places].astype(np.int64)
        powers = (places or digits.shape[1]) - 1 - np.arange(digits.shape[1])
        numbers: Ints = (digits - ord("0")) @ 10**powers
        return numbers

    def distinct(self, *fields: str) -> tuple[list[list[str]], Ints]:
        """Returns the different values that these fields take, and which of them each cell has."""
        spans = [self.fields.get(field, slice(0)) for field in fields]
        codes = np.ascontiguousarray(np.hstack([self._codes[:, span] for span in spans]))
        if (codes == codes[0]).all():
            firsts, which = np.zeros(1, np.int64), np.zeros(len(codes), np.int64)
        else:
            keys = codes.view(f"<U{codes.shape[1]}")[:, 0]
            _, firsts, which = np.unique(keys, return_index=True, return_inverse=True)
        return [[self.texts[at][span] for span in spans] for at in firsts.tolist()], which

    def require(self, valid: Mask, problem: str) -> None:
        if not valid.all():
            raise self.refusal(problem, valid.argmin())

    def refusal(self, problem: object, at: int | np.integer = 0) -> InputError:
        return self.table.refusal(self.indices[at], "time", f"{self._quoted(at)} {problem}")

    def cited(self, at: int | np.integer = 0) -> str:
        """Names a cell by its place and its text, for an error that compares it with another."""
        return f"{self.table.place(self.indices[at])}: {self._quoted(at)}"

    def _quoted(self, at: int | np.integer) -> str:
        # Taken from the table, since `texts` may hold a number that was rewritten.
        return _QUOTE.repr(TimeCells.of(self.table).texts[self.indices[at]])

    @cached_property
    def _codes(self) -> NDArray[np.uint32]:
        codes = np.frombuffer("".join(self.texts).encode("utf-32-le"), "<u4")
        return codes.reshape(len(self.texts), -1)


def fields_in(match: re.Match[str] | None) -> Fields:
    """Returns where a pattern's named groups stand, leaving out those that matched nothing."""
    groups = match.groupdict() if match else {}
    return {name: slice(*match.span(name)) for name in groups if match and groups[name]}


def as_text(cell: object) -> str:
    """Writes out a cell of a workbook. A duration becomes its number of seconds."""
    if isinstance(cell, datetime.timedelta):
        cell = cell.total_seconds()
    if isinstance(cell, float):  # with four decimals, it cannot be taken for thousands
        return np.format_float_positional(cell, min_digits=4 * (not cell.is_integer())).rstrip(".")
    return str(cell)
