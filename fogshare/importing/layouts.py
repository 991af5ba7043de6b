"""Kinds of table, and finding them in a file by their headers."""

import difflib
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import chain, islice
from pathlib import Path

from fogshare.importing.sheets import HEADER_WITHIN, Row, Sheet, read_sheets
from shared.errors import InputError, suggestion


class NoTableError(InputError):
    """No header in a file comes close to a layout."""


@dataclass(frozen=True)
class Naming:
    """The headers that a column usually has, and the option that gives it another."""

    option: str
    usual: tuple[str, ...]  # patterns for `key_of` a header; a later one counts only alone
    given: str | None = None

    def find(self, titles: Mapping[int, object]) -> list[int]:
        if self.given is not None:
            exact = [at for at, title in titles.items() if str(title) == self.given]
            key = key_of(self.given)
            return exact or [at for at, title in titles.items() if key and key_of(title) == key]
        keys = {at: key_of(title) for at, title in titles.items()}
        found = ([at for at in keys if re.fullmatch(pattern, keys[at])] for pattern in self.usual)
        return next(filter(None, found), [])


@dataclass(frozen=True, eq=False)
class Layout:
    """A kind of table. In a `labelled` one a further column, under any header, names the rows."""

    title: str
    columns: tuple[str, ...]  # those that it must have
    labelled: bool = False
    namings: Mapping[str, Naming] = field(default_factory=dict)  # also of those that it may have

    def find(self, header: Sequence[object]) -> dict[str, list[int]]:
        """The positions in the header that could be each column, of the columns that have any."""
        if not self.namings:
            keys = [key_of(title) for title in header]
            wanted = {column: key for column in self.columns if (key := key_of(column)) in keys}
            return {c: [at for at, key in enumerate(keys) if key == wanted[c]] for c in wanted}
        free, found = dict(enumerate(header)), {}
        for column, naming in sorted(self.namings.items(), key=lambda item: item[1].given is None):
            if positions := naming.find(free):
                found[column] = positions
                del free[positions[0]]
        return found


@dataclass(frozen=True)
class Header:
    """The row of a sheet that is most like a layout's header, and the rows under it."""

    layout: Layout
    sheet: Sheet
    number: int
    cells: Sequence[object]
    body: Iterator[Row]

    @property
    def found(self) -> dict[str, list[int]]:
        return self.layout.find(self.cells)

    @property
    def missing(self) -> list[str]:
        return [column for column in self.layout.columns if column not in self.found]

    def title_of(self, column: str) -> str:
        return str(self.cells[self.found[column][0]]) if self.layout.namings else column

    def refusal(self, problem: str) -> InputError:
        return InputError(f"{self.sheet.place(self.number)}: {problem}")

    def positions(self, first_row: Sequence[object]) -> dict[str, int]:
        positions = {}
        for column, (position, *others) in self.found.items():
            if others and self.cells[position] != self.cells[others[0]] and self.layout.namings:
                raise self.refusal(
                    f"{self.cells[position]!r} and {self.cells[others[0]]!r} could both be the "
                    f"{column}; name one with {self.layout.namings[column].option}"
                )
            if others:
                raise self.refusal(f"duplicate column {self.title_of(column)!r}")
            positions[column] = position
        if not self.layout.labelled:
            return positions
        return {"name": self._label(list(positions.values()), first_row), **positions}

    def _label(self, taken: list[int], first_row: Sequence[object]) -> int:
        keys = [key_of(title) for title in self.cells]
        others = [at for at in range(len(keys)) if at not in taken]
        named = [at for at in others if re.fullmatch("(node|task|name)(ids?)?", keys[at])]
        # In the data set's workbooks the names have no header.
        unnamed = [at for at, c in enumerate(first_row) if c != "" and not any(keys[at : at + 1])]
        before = [at for at in others if at == min(taken) - 1]
        if not (candidates := named or [at for at in before if at in unnamed] or unnamed or before):
            raise self.refusal("the first column should hold the names")
        return candidates[0]

    def missing_column(self) -> InputError:
        missing, taken = self.missing, [*chain(*self.found.values())]
        spare = [title for at, title in enumerate(self.cells) if at not in taken and title != ""]
        if naming := self.layout.namings.get(missing[0]):
            titles = [str(title)[:80] for title in spare]
            if naming.given is not None:
                hint = f"; {suggestion(naming.given, titles)}" if titles else ""
                return self.refusal(f"{naming.option}: no column {naming.given[:80]!r}{hint}")
            among = f" among {', '.join(map(repr, titles[:20]))}" if titles else ""
            way = f"put {missing[0]!r} in a header above it"
            if self.sheet.is_keyed:
                way = f"name its key with {naming.option}"
            elif not has_values(self.cells):
                way += f", or name its header with {naming.option}"
            return self.refusal(f"no column for the {missing[0]}{among}; {way}")
        by_key = {key_of(title): title for title in spare}
        close = difflib.get_close_matches(key_of(missing[0]), by_key, n=1)
        hint = f"; did you mean {missing[0]!r} for {by_key[close[0]]!r}?" if close else ""
        return self.refusal(f"no column {' or '.join(map(repr, missing))}{hint}")


def likeliest_headers(
    path: Path, layouts: Sequence[Layout], encoding: str | None, streamed: bool = False
) -> Iterator[Header]:
    """One for each sheet that is not empty, whether or not it has all the columns."""

    def likeness(cells: Sequence[object]) -> int:
        columns = max(len(layout.find(cells)) for layout in layouts)
        return 2 * columns + (not has_values(cells))

    for sheet in read_sheets(path, encoding, likeness, streamed):
        if top := list(islice(sheet.rows, 1 if sheet.is_keyed else HEADER_WITHIN)):
            row = max(top, key=lambda row: likeness(row[1]))
            layout = max(layouts, key=lambda each: len(each.find(row[1])))
            if not layout.find(row[1]):  # then the widest tells best what the columns are called
                row = max(top, key=lambda row: len(row[1]) - row[1].count(""))
            yield Header(layout, sheet, *row, chain(top[top.index(row) + 1 :], sheet.rows))


def find_headers(path: Path, layouts: Sequence[Layout], encoding: str | None) -> Iterator[Header]:
    """Every header in a file that has all the columns of a layout. There is at least one."""
    found, near_misses = False, []
    for header in likeliest_headers(path, layouts, encoding):
        if not header.missing:
            found = True
            yield header
        elif len(header.missing) == 1:
            raise header.missing_column()
        elif len(header.found) > 1:
            near_misses.append(str(header.missing_column()))
    if not found:
        wanted = "; or ".join(f"{', '.join(each.columns)} ({each.title})" for each in layouts)
        raise NoTableError(*near_misses[:1] or [f"{path}: no row has the headers {wanted}"])


def has_values(cells: Sequence[object]) -> bool:
    """A row such as `Date, 2024-05-01` tells of an export, and is no header."""
    return any(str(cell)[:1].isdigit() for cell in cells)


def key_of(title: object) -> str:
    """A header without its case, spaces and punctuation. Units stay: MB is not GB."""
    return re.sub(r"[\W_]", "", str(title)[:100].replace("\N{SUPERSCRIPT NINE}", "9").casefold())
