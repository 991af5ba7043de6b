"""Prints a comparison's tables."""

from collections.abc import Iterator

import rich.table
from rich import box
from rich.cells import cell_len

from fogshare.sweep.experiment import Experiment
from fogshare.sweep.rows import Results
from fogshare.sweep.tables import MARK, Table, Tabulator
from fogshare.terminal import console

_GAP = 3  # between two columns


def show_tables(experiment: Experiment, results: Results, axis: str) -> None:
    screen = console()
    for table in map(
        _with_marks_aside, Tabulator(experiment, results).all_of(results.results, axis)
    ):
        screen.print(table.title, soft_wrap=not screen.is_terminal)
        for columns in _side_by_side(table, screen.width):
            shown = rich.table.Table(box=box.SIMPLE_HEAD, pad_edge=False)
            for index in columns:
                name, is_label = table.header[index], index < table.labels
                shown.add_column(name, justify="left" if is_label else "right", overflow="fold")
            for line in table.lines:
                if any(line[index] for index in columns[table.labels :]):
                    shown.add_row(*(line[index] for index in columns))
            screen.print(shown)
        if table.note:
            screen.print(table.note)


def _with_marks_aside(table: Table) -> Table:
    """Moves each mark before its number, since the columns line up on the right."""

    def moved(cell: str) -> str:
        return f"{MARK} {cell.removesuffix(MARK)}" if cell.endswith(MARK) else cell

    first = table.labels
    return table._replace(lines=[[*row[:first], *map(moved, row[first:])] for row in table.lines])


def _side_by_side(table: Table, room: int) -> Iterator[list[int]]:
    """Yield groups of columns that fit beside the labels, so that no number is folded."""
    cells = zip(table.header, *table.lines, strict=True)
    widths, columns = [max(map(cell_len, each)) + _GAP for each in cells], [*range(table.labels)]
    for index in range(table.labels, len(widths)):
        if len(columns) > table.labels and sum(widths[i] for i in (*columns, index)) > room:
            yield columns
            columns = columns[: table.labels]
        columns.append(index)
    yield columns
