"""A table of devices: the seconds that each node takes for a job of each task."""

import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from decimal import Decimal
from pathlib import Path

import numpy as np

from fogshare.importing.layouts import Header, Layout, Naming, likeliest_headers
from fogshare.importing.network import check_shape, positions_of
from fogshare.importing.options import JobOptions
from fogshare.importing.own_table import rows_by_pair
from fogshare.importing.tables import Table, tables_under
from fogshare.importing.units import ANY_UNIT, NANOSECONDS, SECOND, unit_in
from shared import limits
from shared.errors import InputError
from shared.numerics.arrays import Floats

TASK_HEADERS = (
    "(task|function|func|workload)(name|type)?|jobtype",
    "(task|function)id|(model|service|app|application|endpoint|benchmark)(name)?",
)
_NODE_HEADERS = ("(node|device)(name|id)?", "(host|machine|worker|board|server|device)(name|type)?")
_MEAN = "(mean|avg|average|median)"
_DURATION = f"((exec|execution|run|service|processing|job)?time|duration|latency)({ANY_UNIT})?"
_SECONDS_HEADERS = (
    f"{_MEAN}?(seconds|secs?){_MEAN}?(perjob)?",
    f"{_MEAN}({_DURATION}|{ANY_UNIT})|{_DURATION}{_MEAN}({ANY_UNIT})?",
    f"{_DURATION}|{_MEAN}|ms|milliseconds",
)
_MOST_LISTED = 12


@dataclass(frozen=True)
class Devices:
    """The chosen nodes, and their times for the tasks that they have."""

    nodes: list[str]
    tasks: list[str]  # all that the tables name
    seconds: dict[tuple[str, str], float]
    sheets: list[str]
    notes: list[str]

    def lacking(self, task: str) -> list[str]:
        return [node for node in self.nodes if (node, task) not in self.seconds]

    def why_not(self, task: str) -> str:
        """What keeps a task out of the game, and the way to let it in."""
        lacking = self.lacking(task)
        able = [node for node in self.nodes if (node, task) in self.seconds]
        way = f"choose nodes that have it with --nodes: {listed(able)}" if able else "choose others"
        return f"the table has no time for it on {listed(lacking)}; add those rows, or {way}"

    def choose_tasks(self, choice: str | None) -> list[str]:
        """Those that --tasks names, or else all that every node has."""
        chosen = [self.tasks[m] for m in positions_of(choice, self.tasks, "task")]
        whole = [task for task in chosen if all((n, task) in self.seconds for n in self.nodes)]
        if not whole or (choice is not None and whole != chosen):
            task = next(task for task in chosen if task not in whole)
            cause = "no task has a time on every node" if choice is None else "--tasks"
            raise InputError(f"{cause}: {task!r} cannot be played: {self.why_not(task)}")
        check_shape(len(self.nodes), len(whole))
        return whole

    def matrix(self, tasks: Sequence[str]) -> Floats:
        return np.array([[self.seconds[node, task] for task in tasks] for node in self.nodes])


def read_devices(paths: Sequence[Path], options: JobOptions) -> Devices:
    tables = [
        table
        for path in paths
        for header in _headers(path, options)
        for table in tables_under(header, options.decimal)
    ]
    rows = rows_by_pair(tables)
    values = [seconds for table in tables for seconds in _seconds(table)]
    nodes, tasks = (list(dict.fromkeys(names)) for names in zip(*rows, strict=True))
    for table in tables:
        if (last := table.names("node")[-1]).casefold().rstrip(":") in ("total", "sum", "mean"):
            raise InputError(f"{table.place(-1)}: {last!r} sums up the other rows; delete it")
    for column in ("node", "task"):
        _require_one_spelling(tables, column)
    notes = [
        f"Job times: column {table.titles['seconds']!r}, read as {_unit(table)}."
        for table in tables
    ]
    return Devices(
        [nodes[k] for k in positions_of(options.nodes, nodes, "node")],
        tasks,
        dict(zip(rows, values, strict=True)),
        [str(table.sheet) for table in tables if table.sheet.title],
        list(dict.fromkeys(notes)),
    )


def holds_devices(path: Path, encoding: str | None) -> bool:
    try:
        return path.is_file() and bool(_headers(path, JobOptions(encoding=encoding)))
    except InputError:
        return False


def listed(names: Sequence[str]) -> str:
    return ", ".join(names[:_MOST_LISTED]) + ", ..." * (len(names) > _MOST_LISTED)


def _headers(path: Path, options: JobOptions) -> list[Header]:
    namings = {
        "node": Naming("--node-column", _NODE_HEADERS, options.node_column),
        "task": Naming("--task-column", TASK_HEADERS, options.task_column),
        "seconds": Naming("--seconds-column", _SECONDS_HEADERS, options.seconds_column),
    }
    layout = Layout("a table of devices", tuple(namings), namings=namings)
    headers = list(likeliest_headers(path, [layout], options.encoding))
    if not headers:
        raise InputError(f"{path}: is empty")
    whole = [header for header in headers if not header.missing]
    for header in sorted(headers, key=lambda each: len(each.missing)):
        # Beside the devices, a workbook may hold the log, whose sheet has a time and a task.
        if header.missing and (not whole or (len(header.missing) == 1 and "node" in header.found)):
            raise header.missing_column()
    return whole


def _require_one_spelling(tables: Sequence[Table], column: str) -> None:
    """Rows may be missing here, so a slip would quietly make one more node or task."""
    spellings: dict[str, str] = {}
    for table in tables:
        for index, name in enumerate(table.names(column)):
            plain = unicodedata.normalize("NFKC", name).casefold().rstrip(".")
            if (first := spellings.setdefault(plain, name)) != name:
                problem = f"{name!r} looks like {first!r}; spell them alike, or rename one"
                raise table.refusal(index, column, problem)


def _unit(table: Table) -> str:
    return unit_in(table.titles["seconds"]) or "seconds"


def _seconds(table: Table) -> list[float]:
    unit = Decimal(NANOSECONDS[_unit(table)]) / SECOND
    [values] = table.numbers(["seconds"], ["seconds"], float(limits.MAX_SECONDS / unit))
    return [float(Decimal(repr(value)) * unit) for value in values]
