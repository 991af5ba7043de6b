"""Prints a comparison's tables."""

from collections.abc import Iterator

import rich.table
from rich import box
from rich.cells import cell_len

from fogshare.sweep.experiment import Experiment
from fogshare.sweep.summary import Results
from fogshare.sweep.tables import Table, tables_of
from fogshare.terminal import console

_GAP = 3  # between two columns


def show_tables(experiment: Experiment, results: Results) -> None:
    screen = console()
    for table in tables_of(experiment, results.results):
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
