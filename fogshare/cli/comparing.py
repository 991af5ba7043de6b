"""`fogshare compare` from start to end, and what it prints."""

from collections.abc import Iterator
from pathlib import Path

import rich.table
from rich import box
from rich.cells import cell_len

from fogshare.cli.compare_flags import Flags, experiment_from
from fogshare.cli.stray_output import output_to_stderr
from fogshare.sweep import outputs
from fogshare.sweep.comparing import describe_failures, play_pairings, say
from fogshare.sweep.comparison import Comparison
from fogshare.sweep.loaded_code import watching_loads
from fogshare.sweep.plan import plan
from fogshare.sweep.tables import Table, tables_of
from fogshare.terminal import console, print_json
from shared.errors import FogshareError
from shared.saving import require_savable

_GAP = 3  # between two columns


def compare(
    flags: Flags,
    out: Path | None,
    figures: list[Path],
    tables: list[Path],
    *,
    fresh: bool,
    workers: int | None,
    scheduler: str | None,
    json: bool,
) -> None:
    # A strategy's file may print as it loads, and what it loads now may serve the games too.
    with output_to_stderr(), watching_loads():
        experiment, file = experiment_from(flags)
        pairings = plan(experiment, file.parent if file else Path())
    out = outputs.as_path(out or Path("results", file.stem if file else "compare"), "--out")
    _check_outputs(out, figures, tables, len(experiment.scenarios))
    with output_to_stderr():
        results, curves = play_pairings(
            experiment, pairings, out, fresh=fresh, workers=workers, scheduler=scheduler
        )
        comparison = Comparison(experiment, results, curves)
        comparison.save(out)
    if json:
        print_json(results)
    else:
        for table in tables_of(experiment, results.results):
            _show(table)
    if reused := results.cells_reused:
        cells = sum(len(pairing.cells) for pairing in pairings)
        say(f"Reused {reused} of {cells} parts from an earlier run. --fresh plays them again.")
    say(f"Wrote {', '.join(outputs.FILES[:-1])} and {outputs.FILES[-1]} in {out}")
    if results.failures:
        unwritten = "\nSo no figure or table was written." if figures or tables else ""
        raise FogshareError(describe_failures(results, len(pairings)) + unwritten)
    for paths, write in ((figures, comparison.plot), (tables, comparison.table)):
        for path in paths:
            write(path)
            say(f"Wrote {path}")


def _check_outputs(out: Path, figures: list[Path], tables: list[Path], scenarios: int) -> None:
    """So that no comparison is played in vain."""
    outputs.require_folder(out)
    for path in figures:
        outputs.figure_format(path)
        outputs.require_drawable(scenarios)
    for path in tables:
        outputs.table_format(path)
    for path in (*figures, *tables):
        if out.exists() or not out.resolve().is_relative_to(path.parent.resolve()):
            require_savable(path)


def _show(table: Table) -> None:
    screen = console()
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
    """The columns that fit beside the names at a time, so that no figure is folded."""
    cells = zip(table.header, *table.lines, strict=True)
    widths, columns = [max(map(cell_len, each)) + _GAP for each in cells], [*range(table.labels)]
    for index in range(table.labels, len(widths)):
        if len(columns) > table.labels and sum(widths[i] for i in (*columns, index)) > room:
            yield columns
            columns = columns[: table.labels]
        columns.append(index)
    yield columns
