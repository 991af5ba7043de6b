"""Reads the rows under a header into columns of names and numbers."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import islice
from operator import itemgetter
from typing import Any

from pydantic import TypeAdapter, ValidationError

from shared import limits
from shared.errors import InputError
from shared.parsing.names import Name
from shared.parsing.validation import explain
from shared.tables.layouts import Header, Layout
from shared.tables.numbers import Notation, decimal_marks, to_number
from shared.tables.sheets import Sheet

_NAME = TypeAdapter[str](Name)


@dataclass
class InputTable:
    """Rows of a sheet that has a known layout, held as a list of cells for each column."""

    layout: Layout
    sheet: Sheet
    decimal: str | None  # the decimal mark, if the user gave it
    titles: dict[str, str]  # each column's header, as the file spells it
    row_numbers: list[int]
    cells: dict[str, list[object]]

    def place(self, index: int) -> str:
        return self.sheet.place(self.row_numbers[index])

    def refusal(self, index: int, column: str, problem: object) -> InputError:
        title = self.titles.get(column, column)
        return InputError(f"{self.place(index)}, column {title!r}: {problem}")

    def names(self, column: str) -> list[str]:
        tidied: dict[object, str] = {}
        for cell in dict.fromkeys(self.cells[column]):
            whole = isinstance(cell, float) and cell.is_integer()
            try:
                tidied[cell] = _NAME.validate_python(f"{cell:.0f}" if whole else str(cell))
            except ValidationError as error:
                raise self.refusal(self.cells[column].index(cell), column, explain(error)) from None
        return [tidied[cell] for cell in self.cells[column]]

    def numbers(
        self,
        columns: Sequence[str],
        positive: Sequence[str],
        most: float = limits.MAX_MAGNITUDE,
        most_of: Mapping[str, float] | None = None,
    ) -> list[list[float]]:
        """Returns some columns' values. None may be negative, nor 0 in a `positive` column."""
        notations, own = self.notations(columns), most_of or {}
        return [
            self._numbers(each, notations[each], each in positive, own.get(each, most))
            for each in columns
        ]

    def notations(self, columns: Sequence[str]) -> dict[str, Notation]:
        """Works out how each column writes numbers: from its own cells, or else the others'."""
        marks = {column: decimal_marks(set(self.cells[column])) for column in columns}
        in_table = set().union(*marks.values())
        usual = {"."} if self.sheet.delimiter == "," else set()
        notations = {}
        for column in columns:
            shown = marks[column] or in_table or usual
            decimal = self.decimal or (min(shown) if len(shown) == 1 else None)
            # Among fractions, 1,234 is as likely a typing error as a number over a thousand.
            groups = bool(self.decimal or (in_table and not marks[column]))
            notations[column] = Notation(decimal, groups)
        return notations

    def _numbers(self, column: str, notation: Notation, positive: bool, most: float) -> list[float]:
        values: dict[object, float] = {}
        for index, cell in enumerate(self.cells[column]):
            if isinstance(cell, str) and cell in values:  # only text, since True equals 1
                continue
            try:
                values[cell] = value = to_number(cell, notation)
            except ValueError as error:
                raise self.refusal(index, column, error) from None
            if not 0 <= value <= most or (positive and value == 0):
                bounds = f"{'above' if positive else 'at least'} 0 and at most {most:,.0f}"
                raise self.refusal(index, column, f"should be {bounds}, not {cell}")
        return [values[cell] for cell in self.cells[column]]


def unique_rows(
    tables: Sequence[InputTable], columns: Sequence[str], description: str
) -> dict[tuple[str, ...], tuple[InputTable, int]]:
    """Maps each row's names in `columns` to its table and index, and refuses a repeated row.

    `description` is a format string that turns those names into words for the error.
    """
    rows: dict[tuple[str, ...], tuple[InputTable, int]] = {}
    for table in tables:
        for index, names in enumerate(zip(*map(table.names, columns), strict=True)):
            if names in rows:
                earlier, row = rows[names]
                raise InputError(
                    f"{table.place(index)}: duplicate {description.format(*names)}; the first is "
                    f"at {earlier.place(row)}"
                )
            rows[names] = table, index
    return rows


def tables_under(
    header: Header, decimal: str | None, most_rows: int | None = None
) -> Iterator[InputTable]:
    """Yields the rows under a header as one table, or as several of at most `most_rows` each."""
    positions, table = header.positions(), None
    rows = _picked_cells(header, list(positions.values()))
    while batch := list(islice(rows, most_rows)):
        numbers, *columns = ([*map(itemgetter(at), batch)] for at in range(len(batch[0])))
        cells = dict(zip(positions, columns, strict=True))
        table = InputTable(header.layout, header.sheet, decimal, header.titles, numbers, cells)
        _refuse_empty_cells(table)
        yield table
    if table is None:
        raise InputError(f"{header.sheet}: has a header but no rows")


def _picked_cells(header: Header, positions: list[int]) -> Iterator[tuple[Any, ...]]:
    """Yields each row's number, followed by its cells at these positions."""
    sheet, titles = header.sheet, header.cells
    width = 1 + max(*positions, *(at for at, title in enumerate(titles) if title != ""))
    pick = itemgetter(-1, *positions)
    for number, cells in header.rows:
        if cells == titles or (str(cells[0])[:1] == "#" and not any(cells[1:])):
            continue  # the header again, as where two files were joined, or a comment
        if len(cells) != width:
            # A workbook leaves out a row's last cells if they are empty. A text file may not.
            if sheet.delimiter and (len(cells) < width or any(cells[width:])):
                problem = f"should have {width} cells like the header, not {len(cells)}"
                if len(cells) > width and sheet.delimiter == ",":
                    problem += "; a decimal comma needs quotes, or semicolons between the cells"
                raise InputError(f"{sheet.place(number)}: {problem}")
            cells = [*cells, *[""] * (width - len(cells))]
        yield pick((*cells, number))


def _refuse_empty_cells(table: InputTable) -> None:
    lenient = {name for name, column in table.layout.columns.items() if column.may_be_empty}
    columns = ((name, cells) for name, cells in table.cells.items() if name not in lenient)
    if gaps := {name: cells.index("") for name, cells in columns if "" in cells}:
        name = min(gaps, key=gaps.__getitem__)
        hint = " (or merged, or a formula saved without its value)" if table.sheet.title else ""
        if name == "count":
            hint += "; write 0 where there were no requests"
        elif (
            name == "task"
            and (column := table.layout.columns[name]).option
            and not column.is_required
        ):
            hint += f"; fill it, or ignore the column with {column.option} none"
        raise table.refusal(gaps[name], name, f"the cell is empty{hint}")
