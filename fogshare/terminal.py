"""What commands show: progress on standard error, results on standard output."""

import codecs
import sys
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TypeVar

from pydantic import BaseModel
from rich import box
from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeRemainingColumn
from rich.table import Table

from shared.errors import NoEquilibriumError
from shared.measures.figures import Measures, Solution, solve_round
from shared.measures.job_figures import NOT_ON_TIME, RECENT_ROUNDS, JobMeasures
from shared.model.timeline import Timeline
from shared.numerics.arrays import Mask
from shared.scenario.schema import Scenario

Model = TypeVar("Model", bound=BaseModel)

_MOST_ROWS, _MOST_TASKS = 20, 10
_MEANINGS = {
    "relative regret": "lost to imperfect requests; lower is better",
    "shortfall": "of all utility, against the equilibrium's",
    "Nash gap": "of the mean requests; 0% is the equilibrium",
    "recent Nash gap": "the same for the requests above",
    "cloud's share": "what no node took",
    "on time": "of the jobs offered; higher is better",
    "failed": "ended in an error",
    "unfinished": "late, handed back, or lost in a crash",
    "not taken": "dealt to no node",
    "recently on time": f"in the last {RECENT_ROUNDS} rounds",
    "median latency": "from arrival to result, of the jobs on time",
    "queued": "submitted jobs that the last round left waiting",
    "fairness": "1 if all nodes earn alike",
    "joules": "modelled, for the nodes that have watts",
}


def console(stderr: bool = False) -> Console:
    """Prints names as they are, and does not fold tables that go to a file."""
    screen = Console(stderr=stderr, markup=False, highlight=False, emoji=False)
    if not screen.is_terminal:
        screen.width = 160
    return screen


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


def percent(fraction: float | None) -> str:
    return "undefined" if fraction is None else f"{fraction:.2%}"


def show_measures(measures: Measures | JobMeasures) -> None:
    if not measures.rounds:
        return
    if isinstance(measures, JobMeasures):
        _show_job_measures(measures)
    else:
        _show_learning(measures)


def duration(seconds: float | None) -> str:
    if seconds is None:
        return "undefined"
    return f"{seconds * 1000:.0f} ms" if seconds < 1 else f"{seconds:.2f} s"


def headlines(measures: Measures | JobMeasures) -> dict[str, str]:
    """The same in a terminal, a report and the dashboard. What says nothing here is left out."""
    figures = {"Rounds": f"{measures.rounds:,}"}
    return figures | (
        _job_headlines(measures) if isinstance(measures, JobMeasures) else _headlines(measures)
    )


def _headlines(measures: Measures) -> dict[str, str]:
    figures = {
        "Relative regret": percent(measures.relative_regret),
        "Shortfall": percent(measures.shortfall),
        "Nash gap": percent(measures.nash_gap),
    }
    if measures.recent_rounds < measures.rounds:
        figures["Recent Nash gap"] = percent(measures.recent_nash_gap)
    if any(measures.cloud_share):
        figures["Cloud's share"] = percent(sum(measures.cloud_share) / len(measures.tasks))
    return figures


def _job_headlines(measures: JobMeasures) -> dict[str, str]:
    figures = {"Jobs offered": f"{measures.offered:,}", "On time": percent(measures.on_time)}
    for name in NOT_ON_TIME:
        if share := getattr(measures, name):
            figures[name.replace("_", " ").capitalize()] = percent(share)
    if measures.rounds > RECENT_ROUNDS:
        figures["Recently on time"] = percent(measures.recent_on_time)
    figures["Median latency"] = duration(measures.latency_median)
    figures["99th percentile"] = duration(measures.latency_p99)
    if measures.queued:
        figures["Queued"] = f"{measures.queued:,}"
    if measures.fairness is not None and len(measures.nodes) > 1:
        figures["Fairness"] = f"{measures.fairness:.3f}"
    if joules := [each for each in measures.joules if each is not None]:
        figures["Joules"] = f"{sum(joules):,.0f}"
    return figures


def _show_headlines(screen: Console, measures: Measures | JobMeasures) -> None:
    for name, figure in headlines(measures).items():
        name = name.lower().replace("nash", "Nash")
        screen.print(f"{name:<17}{figure:>9}  {_MEANINGS.get(name, '')}".rstrip(), soft_wrap=True)


def _show_job_measures(measures: JobMeasures) -> None:
    rows: list[tuple[str, str, Sequence[float]]] = []
    for k in _shown([played > 0 for played in measures.rounds_played]):
        rows.append((measures.nodes[k], f"{measures.busy[k] or 0:4.0%} busy", measures.work[k]))
    screen = console()
    screen.print("Jobs done on time")
    _show_table(screen, measures.tasks, rows, sum(map(bool, measures.rounds_played)), digits=0)
    _show_headlines(screen, measures)


def _show_learning(measures: Measures) -> None:
    rows: list[tuple[str, str, Sequence[float]]] = []
    for k in _shown(measures.playing):
        rows.append((measures.nodes[k], "played", measures.recent_request[k]))
        if measures.equilibrium_request:
            rows.append(("", "Nash", measures.equilibrium_request[k]))
    first, last = measures.rounds - measures.recent_rounds + 1, measures.rounds
    span = (
        f"Mean requests in rounds {first:,} to {last:,}"
        if first < last
        else f"Requests in round {last:,}"
    )
    screen = console()
    screen.print(span + (", beside the Nash equilibrium" if measures.equilibrium_request else ""))
    _show_table(screen, measures.tasks, rows, sum(measures.playing), digits=2)
    _show_headlines(screen, measures)


def show_solution(solution: Solution) -> None:
    rows: list[tuple[str, str, Sequence[float]]] = []
    for k in _shown(solution.playing):
        rows.append((solution.nodes[k], "request", solution.request[k]))
        rows.append(("", "share", solution.allocation[k]))
    if any(solution.cloud_share):
        rows.append(("cloud", "share", solution.cloud_share))
    screen = console()
    screen.print("The Nash equilibrium, where no node gains by changing its own requests")
    digits = 6 if len(solution.tasks) <= 6 else 3
    _show_table(screen, solution.tasks, rows, sum(solution.playing), digits)
    screen.print(f"welfare {solution.welfare:.6f}  the utility of all nodes together, per round")
    if solution.optimal_welfare is not None:
        screen.print(f"optimal welfare {solution.optimal_welfare:.6f}  the most that requests give")
    if solution.efficiency is None:
        screen.print(f"efficiency not known: {solution.no_efficiency_reason}", soft_wrap=True)
    else:
        screen.print(f"efficiency {percent(solution.efficiency)}  welfare over optimal welfare")


def efficiency_sentence(scenario: Scenario, round: int = 1, playing: Mask | None = None) -> str:
    """For a report: how the equilibrium compares with the optimum, or why that is not known."""
    when = f" in round {round:,}" if len(Timeline(scenario).starts) > 1 else ""
    subject = f"The efficiency of the equilibrium{when}"
    try:
        solution = solve_round(scenario, round, playing)
    except NoEquilibriumError as error:
        return f"{subject} is not known: {error}."
    if solution.efficiency is None:
        return f"{subject} is not known: {solution.no_efficiency_reason}."
    return (
        f"{subject} is {percent(solution.efficiency)}: its welfare is {solution.welfare:.4f}, "
        f"and the most that any requests give is {solution.optimal_welfare:.4f}."
    )


def _shown(playing: list[bool]) -> list[int]:
    return [k for k, plays in enumerate(playing) if plays][:_MOST_ROWS]


def _show_table(
    screen: Console,
    tasks: list[str],
    rows: list[tuple[str, str, Sequence[float]]],
    nodes: int,
    digits: int,
) -> None:
    table = Table("node", "", box=box.SIMPLE_HEAD, collapse_padding=True, pad_edge=False)
    for task in tasks[:_MOST_TASKS]:
        table.add_column(task, justify="right", overflow="fold")
    for name, kind, values in rows:
        table.add_row(name, kind, *(f"{value:.{digits}f}" for value in values[:_MOST_TASKS]))
    screen.print(table)
    if nodes > _MOST_ROWS or len(tasks) > _MOST_TASKS:
        screen.print(f"Part of {nodes} nodes x {len(tasks)} tasks is shown; --json gives all.")
