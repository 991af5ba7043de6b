"""Describes kinds of table by their columns, and finds their headers in a file."""

import difflib
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import chain, islice
from pathlib import Path

from shared.errors import InputError, suggestion
from shared.tables.sheets import HEADER_WITHIN, Row, Sheet, read_sheets

_SAMPLE_ROWS = 50


@dataclass(frozen=True)
class Column:
    """How a column is recognised: by the header that the user gave, or else by a usual one."""

    option: str | None  # with which a user can give its header
    usual: Sequence[str]  # patterns for the `key_of` a header; the first that fits any is taken
    given: str | None = None
    is_required: bool = True
    may_be_empty: bool = False

    def find(self, header: Sequence[object], keys: Mapping[int, str]) -> list[int]:
        """Returns the positions, among those in `keys`, that could be this column."""
        if self.given is not None:
            exact, key = [at for at in keys if str(header[at]) == self.given], key_of(self.given)
            return exact or [at for at in keys if key and keys[at] == key]
        for pattern in self.usual:
            if found := [at for at in keys if re.fullmatch(pattern, keys[at])]:
                return found
        return []


def exact_columns(*titles: str) -> dict[str, Column]:
    """Returns columns that must have just these headers, apart from case and punctuation."""
    return {title: Column(None, [key_of(title)]) for title in titles}


@dataclass(frozen=True, eq=False)
class Layout:
    """A kind of table, described by its columns."""

    title: str
    columns: Mapping[str, Column]
    has_row_names: bool = False  # in one more column, which may have any header or none

    def find(self, header: Sequence[object]) -> dict[str, list[int]]:
        """Returns the possible positions of each column. Those that the user named choose first."""
        free, found = dict(enumerate(map(key_of, header))), {}
        for name, column in sorted(self.columns.items(), key=lambda item: item[1].given is None):
            if positions := column.find(header, free):
                found[name] = positions
                del free[positions[0]]
        return found


@dataclass
class Header:
    """The row of a sheet that is most like a layout's header, and the rows under it."""

    layout: Layout
    sheet: Sheet
    number: int
    cells: Sequence[object]
    found: dict[str, list[int]]  # as `Layout.find` returns it
    rows: Iterator[Row]

    @property
    def missing(self) -> list[str]:
        required = (name for name, column in self.layout.columns.items() if column.is_required)
        return [name for name in required if name not in self.found]

    @property
    def titles(self) -> dict[str, str]:
        return {name: str(self.cells[positions[0]]) for name, positions in self.found.items()}

    @cached_property
    def first_rows(self) -> list[Sequence[object]]:
        """Looks ahead at some rows without using them up. They are padded to the header's width."""
        if not (top := list(islice(self.rows, _SAMPLE_ROWS))):
            raise InputError(f"{self.sheet}: has a header but no rows")
        self.rows = chain(top, self.rows)
        return [[*cells, *[""] * (len(self.cells) - len(cells))] for _, cells in top]

    def refusal(self, problem: str) -> InputError:
        return InputError(f"{self.sheet.place(self.number)}: {problem}")

    def refuse_near_misses(self) -> None:
        """Other columns are ignored, but a misspelt one would change the game unseen."""
        taken = {at for places in self.found.values() for at in places}
        for at, title in enumerate(self.cells):
            hint = suggestion(str(title), self.layout.columns.keys() - self.found.keys(), 0.75)
            if at not in taken and hint.startswith("did you mean"):
                raise self.refusal(f"unknown column {str(title)[:80]!r}; {hint}")

    def positions(self) -> dict[str, int]:
        """Returns the position of each column, or refuses a header that has one twice."""
        for name, places in self.found.items():
            first, *others = (self.cells[at] for at in places)
            if others and first != others[0] and (option := self.layout.columns[name].option):
                problem = f"{first!r} and {others[0]!r} could both be the {name}"
                raise self.refusal(f"{problem}; name one with {option}")
            if others:
                raise self.refusal(f"duplicate column {str(first)!r}")
        positions = {name: places[0] for name, places in self.found.items()}
        if self.layout.has_row_names:
            return {"name": self._position_of_names(list(positions.values())), **positions}
        return positions

    def _position_of_names(self, taken: list[int]) -> int:
        keys, row = [key_of(title) for title in self.cells], self.first_rows[0]
        named = [at for at, key in enumerate(keys) if re.fullmatch("(node|task|name)(ids?)?", key)]
        # In the data set's workbooks the names have no header.
        unnamed = [at for at, cell in enumerate(row) if cell != "" and not any(keys[at : at + 1])]
        before = [min(taken) - 1] if min(taken) else []
        if not (candidates := named or [at for at in before if at in unnamed] or unnamed or before):
            raise self.refusal("the first column should hold the names")
        return candidates[0]

    def missing_column(self) -> InputError:
        """Returns the error for the first column that is missing, with a hint at the cure."""
        name, taken = self.missing[0], [*chain(*self.found.values())]
        others = (title for at, title in enumerate(self.cells) if at not in taken)
        spare = [str(title)[:80] for title in others if title != ""]
        column = self.layout.columns[name]
        if column.option is None:
            by_key = {key_of(title): title for title in spare}
            close = difflib.get_close_matches(key_of(name), by_key, n=1)
            hint = f"; did you mean {name!r} for {by_key[close[0]]!r}?" if close else ""
            return self.refusal(f"no column {' or '.join(map(repr, self.missing))}{hint}")
        if column.given is not None:
            hint = f"; {suggestion(column.given, spare)}" if spare else ""
            return self.refusal(f"{column.option}: no column {column.given[:80]!r}{hint}")
        among = f" among {', '.join(map(repr, spare[:20]))}" if spare else ""
        way = f"put {name!r} in a header above it"
        if self.sheet.is_keyed:
            way = f"name its key with {column.option}"
        elif not has_values(self.cells):
            way += f", or name its header with {column.option}"
        return self.refusal(f"no column for the {name}{among}; {way}")


def likeliest_headers(
    path: Path, layouts: Sequence[Layout], encoding: str | None, is_log: bool = False
) -> list[Header]:
    """Returns the best header of each sheet that is not empty, even if it lacks some columns."""

    def likeness(cells: Sequence[object]) -> int:
        columns = max(len(layout.find(cells)) for layout in layouts)
        return 2 * columns + (not has_values(cells))

    headers = []
    for sheet in read_sheets(path, encoding, likeness, is_log):
        if top := list(islice(sheet.rows, 1 if sheet.is_keyed else HEADER_WITHIN)):
            row = max(top, key=lambda row: likeness(row[1]))
            layout = max(layouts, key=lambda each: len(each.find(row[1])))
            if not (found := layout.find(row[1])):  # then an error should quote the widest row
                row = max(top, key=lambda row: len(row[1]) - row[1].count(""))
            below = chain(top[top.index(row) + 1 :], sheet.rows)
            headers.append(Header(layout, sheet, *row, found, below))
    return headers


def likeliest_header(path: Path, layout: Layout, encoding: str | None) -> Header:
    """That of the first sheet which has all the columns, or else of the first sheet."""
    if not (headers := likeliest_headers(path, [layout], encoding)):
        raise InputError(f"{path}: is empty")
    return next((each for each in headers if not each.missing), headers[0])


def has_values(cells: Sequence[object]) -> bool:
    """Whether a cell starts with a digit. `Date, 2024-05-01` is a title line, not a header."""
    return any(str(cell)[:1].isdigit() for cell in cells)


def key_of(title: object) -> str:
    """Returns a header without its case, spaces and punctuation. Units stay: MB is not GB."""
    return re.sub(r"[\W_]", "", str(title)[:100].replace("\N{SUPERSCRIPT NINE}", "9").casefold())
