"""The rows under a known header, as columns of names and numbers."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import chain
from operator import itemgetter
from pathlib import Path

from pydantic import TypeAdapter, ValidationError

from fogshare.importing.layouts import Header, Layout, find_headers
from fogshare.importing.numbers import decimal_marks, to_number
from fogshare.importing.sheets import Sheet
from shared import limits
from shared.errors import InputError
from shared.parsing.validation import explain
from shared.scenario.schema import Name

_NAME = TypeAdapter[str](Name)


@dataclass
class Table:
    """The part of a sheet that has a known layout, as a list of cells for each column."""

    layout: Layout
    sheet: Sheet
    decimal: str | None  # as the user gave it
    titles: dict[str, str]  # what to call each column
    row_numbers: list[int]
    cells: dict[str, Sequence[object]]

    def place(self, index: int) -> str:
        return self.sheet.place(self.row_numbers[index])

    def refusal(self, index: int, column: str, problem: object) -> InputError:
        return InputError(f"{self.place(index)}, column {self.titles[column]!r}: {problem}")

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
        self, columns: Sequence[str], positive: Sequence[str], most: float = limits.MAX_MAGNITUDE
    ) -> list[list[float]]:
        """Some columns' values. None may be negative, and those in `positive` may not be 0."""
        return [
            self._numbers(column, decimal, grouped, column in positive, most)
            for column, (decimal, grouped) in zip(columns, self.notations(columns), strict=True)
        ]

    def notations(self, columns: Sequence[str]) -> Iterator[tuple[str | None, bool]]:
        """Each column's decimal mark, if it is settled, and whether thousands may be grouped."""
        marks = {column: decimal_marks(set(self.cells[column])) for column in columns}
        in_table = set().union(*marks.values())
        usual = {"."} if self.sheet.delimiter == "," else set()
        for column in columns:
            shown = marks[column] or in_table or usual
            decimal = self.decimal or (min(shown) if len(shown) == 1 else None)
            # Among fractions, 1,234 is as likely a slip of the hand as a number over a thousand.
            yield decimal, bool(self.decimal or (in_table and not marks[column]))

    def _numbers(
        self, column: str, decimal: str | None, grouped: bool, positive: bool, most: float
    ) -> list[float]:
        values: dict[object, float] = {}
        for index, cell in enumerate(self.cells[column]):
            if isinstance(cell, str) and cell in values:  # of other types, True would pass for 1
                continue
            try:
                values[cell] = value = to_number(cell, decimal, grouped)
            except ValueError as error:
                raise self.refusal(index, column, error) from None
            if not 0 <= value <= most or (positive and value == 0):
                bounds = f"{'above' if positive else 'at least'} 0 and at most {most:,.0f}"
                raise self.refusal(index, column, f"should be {bounds}, not {cell}")
        return [values[cell] for cell in self.cells[column]]


def read_tables(
    path: Path, layouts: Sequence[Layout], encoding: str | None, decimal: str | None
) -> list[Table]:
    """Every table in a file that has one of the layouts. There is at least one."""
    headers = find_headers(path, layouts, encoding)
    return [table for header in headers for table in tables_under(header, decimal)]


def tables_under(header: Header, decimal: str | None, most_rows: int = 0) -> Iterator[Table]:
    """The rows under a header: in one table, or in several of `most_rows` each."""
    sheet, titles = header.sheet, header.cells
    if (first := next(header.body, None)) is None:
        raise InputError(f"{sheet}: has a header but no rows")
    positions = header.positions(first[1])
    width = max(position for position, title in enumerate(titles) if title != "") + 1
    width = max(width, *(position + 1 for position in positions.values()))
    pick = itemgetter(*positions.values(), 0)  # of a lone position it would give no tuple
    body, found = chain([first], header.body), False
    while True:
        numbers, rows = [], []
        for number, cells in body:
            if cells == titles or (str(cells[0])[:1] == "#" and not any(cells[1:])):
                continue  # the header again, as where two files were joined, or a comment
            if len(cells) != width:
                cells = _fitted(sheet, number, cells, width)
            numbers.append(number)
            rows.append(pick(cells))
            if len(rows) == most_rows:
                break
        if not rows:
            break
        columns: dict[str, Sequence[object]] = {
            column: [*map(itemgetter(at), rows)] for at, column in enumerate(positions)
        }
        names = {column: header.title_of(column) for column in positions}
        found = True
        yield _without_gaps(Table(header.layout, sheet, decimal, names, numbers, columns))
    if not found:
        raise InputError(f"{sheet}: has only headers and comments")


def _fitted(sheet: Sheet, number: int, cells: Sequence[object], width: int) -> Sequence[object]:
    """A workbook leaves out a row's last cells if they are empty. A text file may not."""
    if sheet.delimiter and (len(cells) < width or any(cells[width:])):
        hint = ""
        if len(cells) > width and sheet.delimiter == ",":
            hint = "; a decimal comma needs quotes, or semicolons between the cells"
        problem = f"should have {width} cells like the header, not {len(cells)}"
        raise InputError(f"{sheet.place(number)}: {problem}{hint}")
    return [*cells, *[""] * (width - len(cells))]


def _without_gaps(table: Table) -> Table:
    gaps = {column: cells.index("") for column, cells in table.cells.items() if "" in cells}
    if gaps:
        column = min(gaps, key=gaps.__getitem__)
        hint = " (or merged, or a formula saved without its value)" if table.sheet.title else ""
        if column == "count":
            hint += "; write 0 where there were no requests"
        elif column in table.layout.namings and column not in (*table.layout.columns, "date"):
            hint += (
                f"; fill it, or ignore the column with {table.layout.namings[column].option} none"
            )
        raise table.refusal(gaps[column], column, f"the cell is empty{hint}")
    return table
