"""A table of devices: the seconds that each node takes for a job of each task."""

import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from decimal import Decimal
from pathlib import Path

from fogshare.importing.game import check_game_size, chosen_positions
from fogshare.importing.options import ImportOptions
from fogshare.importing.units import ANY_UNIT, NANOSECONDS, SECOND, unit_in
from shared import limits
from shared.errors import InputError
from shared.tables.columns import InputTable, tables_under, unique_rows
from shared.tables.layouts import Column, Header, Layout, likeliest_headers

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
    """The nodes that --nodes chose, and their job times. A node may lack some of the tasks."""

    nodes: list[str]
    tasks: list[str]  # all that the tables name
    seconds: dict[tuple[str, ...], float]  # by node and task
    sheets: list[str]  # the workbook sheets that were read, which therefore hold no log
    notes: list[str]

    def why_unplayable(self, task: str) -> str:
        """Says which nodes keep a task out of the game, and how to let it in."""
        lacking = [node for node in self.nodes if (node, task) not in self.seconds]
        able = [node for node in self.nodes if (node, task) in self.seconds]
        way = f"choose nodes that have it with --nodes: {listed(able)}" if able else "choose others"
        return f"the table has no time for it on {listed(lacking)}; add those rows, or {way}"

    def choose_tasks(self, choice: str | None, on_any_node: bool = False) -> list[str]:
        """Returns the tasks that --tasks names, or else all that every node has a time for.

        In a stream it is enough that one node has.
        """
        chosen = [self.tasks[m] for m in chosen_positions(choice, self.tasks, "task")]
        enough = any if on_any_node else all
        playable = [
            task for task in chosen if enough((n, task) in self.seconds for n in self.nodes)
        ]
        if not playable or (choice is not None and playable != chosen):
            task = next(task for task in chosen if task not in playable)
            cause = "no task has a time on every node" if choice is None else "--tasks"
            raise InputError(f"{cause}: {task!r} cannot be played: {self.why_unplayable(task)}")
        check_game_size(len(self.nodes), len(playable))
        return playable


def read_devices(paths: Sequence[Path], options: ImportOptions) -> Devices:
    tables = [
        table
        for path in paths
        for header in _headers(path, options)
        for table in tables_under(header, options.decimal)
    ]
    rows = unique_rows(tables, ["node", "task"], "row for node {!r} and task {!r}")
    nodes, tasks = (list(dict.fromkeys(names)) for names in zip(*rows, strict=True))
    seconds, notes = [], []
    for table in tables:
        unit = unit_in(table.titles["seconds"]) or "seconds"
        factor = Decimal(NANOSECONDS[unit]) / SECOND  # in decimal, so that 35 ms is just 0.035
        [values] = table.numbers(["seconds"], ["seconds"], float(limits.MAX_SECONDS / factor))
        seconds += [float(Decimal(repr(value)) * factor) for value in values]
        notes.append(f"Job times: column {table.titles['seconds']!r}, read as {unit}.")
        if (last := table.names("node")[-1]).casefold().rstrip(":") in ("total", "sum", "mean"):
            raise InputError(f"{table.place(-1)}: {last!r} sums up the other rows; delete it")
    for column in ("node", "task"):
        _require_one_spelling(tables, column)
    return Devices(
        [nodes[k] for k in chosen_positions(options.nodes, nodes, "node")],
        tasks,
        dict(zip(rows, seconds, strict=True)),
        [str(table.sheet) for table in tables if table.sheet.title],
        list(dict.fromkeys(notes)),
    )


def holds_devices(path: Path, options: ImportOptions) -> bool:
    try:
        return path.is_file() and bool(_headers(path, options))
    except InputError:
        return False


def listed(names: Sequence[str]) -> str:
    return ", ".join(names[:_MOST_LISTED]) + ", ..." * (len(names) > _MOST_LISTED)


def _headers(path: Path, options: ImportOptions) -> list[Header]:
    columns = {
        "node": Column("--node-column", _NODE_HEADERS, options.node_column),
        "task": Column("--task-column", TASK_HEADERS, options.task_column),
        "seconds": Column("--seconds-column", _SECONDS_HEADERS, options.seconds_column),
    }
    headers = likeliest_headers(path, [Layout("a table of devices", columns)], options.encoding)
    if not headers:
        raise InputError(f"{path}: is empty")
    if not (complete := [header for header in headers if not header.missing]):
        raise min(headers, key=lambda header: len(header.missing)).missing_column()
    for header in headers:
        # A sheet with a time and a task, but no node, may be the log in the same workbook.
        if len(header.missing) == 1 and "node" in header.found:
            raise header.missing_column()
    return complete


def _require_one_spelling(tables: Sequence[InputTable], column: str) -> None:
    """Refuses near-identical names. Rows may be missing, so a typo would otherwise go unseen."""
    spellings: dict[str, str] = {}
    for table in tables:
        for index, name in enumerate(table.names(column)):
            plain = unicodedata.normalize("NFKC", name).casefold().rstrip(".")
            if (first := spellings.setdefault(plain, name)) != name:
                problem = f"{name!r} looks like {first!r}; spell them alike, or rename one"
                raise table.refusal(index, column, problem)
