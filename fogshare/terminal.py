"""What commands show: progress on standard error, results on standard output."""

import codecs
import sys
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, TypeVar

from pydantic import BaseModel
from rich import box
from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeRemainingColumn
from rich.table import Table

from shared.kinds.formula.solution import Solution
from shared.kinds.registry import kind_measuring
from shared.measures.presenting import MOST_ROWS, Grid, first_nodes

Model = TypeVar("Model", bound=BaseModel)

_MOST_TASKS = 10


def console(stderr: bool = False) -> Console:
    """Prints names as they are, and does not fold tables that go to a file."""
    screen = Console(stderr=stderr, markup=False, highlight=False, emoji=False)
    if not screen.is_terminal:
        screen.width = 160
    return screen


def say(text: str) -> None:
    """Tell the user something on standard error, in one unbroken line."""
    print(text, file=sys.stderr)


def progress_bar() -> Progress:
    screen = console(stderr=True)
    return Progress(
        BarColumn(),
        MofNCompleteColumn(),
        TimeRemainingColumn(),
        TextColumn("{task.description}", markup=False),
        console=screen,
        disable=not screen.is_terminal,
        transient=True,
        refresh_per_second=4,
        redirect_stdout=False,
    )


def show_result(
    result: Model, json: bool, show: Callable[[Model], None], saved: Path | None = None
) -> None:
    """How every command ends: JSON or a form for people, and where its file went."""
    if json:
        print_json(result)
    else:
        show(result)
    if saved:
        console(stderr=True).print(f"Saved {saved}", soft_wrap=True)


def print_json(result: BaseModel) -> None:
    """Under another code page than UTF-8 it is ASCII, which a reader in either takes alike."""
    encoding = codecs.lookup(getattr(sys.stdout, "encoding", None) or "utf-8").name
    print_data(result.model_dump_json(ensure_ascii=encoding != "utf-8") + "\n")


def print_data(text: str) -> None:
    """For programs to read: UTF-8, whatever the code page."""
    if not hasattr(sys.stdout, "buffer"):
        print(text, end="")
        return
    sys.stdout.flush()
    sys.stdout.buffer.write(text.encode())
    sys.stdout.buffer.flush()


def show_measures(measures: Any) -> None:
    if not measures.rounds:
        return
    kind, screen = kind_measuring(vars(measures)), console()
    _show_grid(screen, kind.presenter.grid(measures), measures.tasks)
    for row, text in kind.measures.headlines(measures):
        label = row.label.lower().replace("nash", "Nash")
        is_lead = row is kind.measures.lead and row.better
        hint = f"{row.hint}; {row.better} is better" if is_lead else row.hint
        screen.print(f"{label:<17}{text:>9}  {hint}".rstrip(), soft_wrap=True)


def show_solution(solution: Solution) -> None:
    rows: list[tuple[str, str, Sequence[float]]] = []
    for k in first_nodes(solution.playing):
        rows.append((solution.nodes[k], "request", solution.request[k]))
        rows.append(("", "share", solution.allocation[k]))
    if any(solution.cloud_share):
        rows.append(("cloud", "share", solution.cloud_share))
    screen = console()
    title = "The Nash equilibrium, where no node gains by changing its own requests"
    digits = 6 if len(solution.tasks) <= 6 else 3
    _show_grid(screen, Grid(title, rows, sum(solution.playing), digits), solution.tasks)
    screen.print(f"welfare {solution.welfare:.6f}  the utility of all nodes together, per round")
    if any(solution.payment):
        screen.print(f"revenue {solution.revenue:.6f}  what they pay, which welfare leaves out")
        screen.print(f"net utility {sum(solution.utility):.6f}  what they keep")
    if solution.optimal_welfare is not None:
        screen.print(f"optimal welfare {solution.optimal_welfare:.6f}  the most that requests give")
    if solution.efficiency is None:
        screen.print(f"efficiency not known: {solution.no_efficiency_reason}", soft_wrap=True)
    else:
        screen.print(f"efficiency {solution.efficiency:.2%}  welfare over optimal welfare")


def _show_grid(screen: Console, grid: Grid, tasks: list[str]) -> None:
    screen.print(grid.title)
    table = Table("node", "", box=box.SIMPLE_HEAD, collapse_padding=True, pad_edge=False)
    for task in tasks[:_MOST_TASKS]:
        table.add_column(task, justify="right", overflow="fold")
    for name, kind, values in grid.rows:
        table.add_row(name, kind, *(f"{value:.{grid.digits}f}" for value in values[:_MOST_TASKS]))
    screen.print(table)
    if grid.nodes > MOST_ROWS or len(tasks) > _MOST_TASKS:
        screen.print(f"Part of {grid.nodes} nodes x {len(tasks)} tasks is shown; --json gives all.")
