"""The result of an import: choosing among its nodes and tasks, and writing it as a scenario."""

import re
import unicodedata
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Self

from shared import limits
from shared.errors import InputError, suggestion
from shared.numerics.arrays import Floats, with_nulls
from shared.parsing.yaml_writer import to_yaml, with_comments
from shared.scenario.schema import FORMAT_VERSION, Scenario

_WIDTH = 96  # of a scenario's lines


@dataclass(frozen=True, eq=False)
class ImportedGame:
    """Named nodes and tasks with their numbers. Every kind of table is read into this."""

    name: str
    nodes: list[str]
    tasks: list[str]
    parameters: dict[str, Floats]  # nodes x tasks, for each field of a node, such as rho or seconds
    notes: list[str]  # tell the user where the numbers come from
    timing: dict[str, float] = field(default_factory=dict)  # `rounds` and `round_interval`
    jobs: dict[str, Any] = field(default_factory=dict)  # the scenario's section of that name
    stream: dict[str, Any] = field(default_factory=dict)  # likewise
    own_fields: Mapping[str, dict[str, Any]] = field(default_factory=dict)  # of each node, by name
    network: dict[str, Any] = field(default_factory=dict)
    sources: Sequence[Path] = ()

    def choose(self, nodes: str | None, tasks: str | None) -> Self:
        """Keeps what the options --nodes and --tasks pick, in the order that they give."""
        rows = chosen_positions(nodes, self.nodes, "node")
        columns = chosen_positions(tasks, self.tasks, "task")
        return replace(
            self,
            nodes=[self.nodes[k] for k in rows],
            tasks=[self.tasks[m] for m in columns],
            parameters={key: each[rows][:, columns] for key, each in self.parameters.items()},
        )

    def to_yaml(self) -> str:
        """Checks the scenario, and returns its text with the notes as an opening comment."""
        nodes = [
            {"name": name}
            | self.own_fields.get(name, {})
            | {key: with_nulls(each[k]) for key, each in self.parameters.items()}
            for k, name in enumerate(self.nodes)
        ]
        head = {"format_version": FORMAT_VERSION, "name": self.name, **self.timing}
        head |= {"tasks": self.tasks, "nodes": nodes}
        head |= {"network": self.network} if self.network else {}
        sections = {"jobs": self.jobs or None, "stream": self.stream or None}
        Scenario.parse(head | sections, "the imported scenario")
        text = to_yaml(head, _WIDTH)
        text += _jobs_section(**self.jobs) if self.jobs else ""
        text += _stream_section(**self.stream) if self.stream else ""
        source = f"Made by `fogshare import` from {', '.join(path.name for path in self.sources)}."
        return with_comments([source, *self.notes], text)


def _jobs_section(deadline: float, arrivals: list[list[int]] | list[float]) -> str:
    if not isinstance(arrivals[0], list):
        return to_yaml({"jobs": {"deadline": deadline, "arrivals": arrivals}}, _WIDTH)
    items = "".join(f"  - {_wrapped(str(counts), 4)}\n" for counts in arrivals)
    return f"jobs:\n  deadline: {deadline}\n  arrivals:\n{items}"


def _stream_section(trace: dict[str, list[Any]] | None = None, **fields: Any) -> str:
    # The empty list keeps a mapping of plain numbers from being written on one line.
    text = to_yaml({"stream": fields | {"trace": []}}, _WIDTH).removesuffix("  trace: []\n")
    columns = (f"    {name}: {_column(values)}\n" for name, values in (trace or {}).items())
    return text + ("  trace:\n" if trace else "") + "".join(columns)


def _column(values: list[Any]) -> str:
    if not isinstance(values[0], str):
        return _wrapped(str(values).replace("None", "null"), 6)
    # Lines break only between two names, which may hold spaces.
    written = {name: to_yaml([name], 10_000).strip()[1:-1] for name in set(values)}
    each = max(1, (_WIDTH - 12) // (2 + max(map(len, written.values()))))
    names = [written[name] for name in values]
    lines = (", ".join(names[at : at + each]) for at in range(0, len(names), each))
    return "[" + ",\n      ".join(lines) + "]"


def _wrapped(numbers: str, indent: int) -> str:
    """A log may give millions of numbers, and PyYAML would hold some hundred bytes for each."""
    lines = re.findall(rf"\S.{{0,{_WIDTH - indent - 1}}}(?= |$)", numbers)
    return ("\n" + " " * indent).join(lines)


def check_game_size(nodes: int, tasks: int) -> None:
    if nodes > limits.MAX_NODES or tasks > limits.MAX_TASKS or nodes * tasks > limits.MAX_CELLS:
        raise InputError(
            f"{nodes:,} nodes x {tasks:,} tasks is too large; the limits are {limits.MAX_NODES:,} "
            f"nodes, {limits.MAX_TASKS:,} tasks and {limits.MAX_CELLS:,} pairs"
        )


def chosen_positions(choice: str | None, names: list[str], kind: str) -> list[int]:
    """Returns the positions in `names` that a --nodes or --tasks option picks."""
    if choice is None:
        return list(range(len(names)))
    option, choice = f"--{kind}s", unicodedata.normalize("NFC", choice).strip()
    positions = {name: position for position, name in enumerate(names)}

    def find(name: str) -> int:
        if (name := name.strip()) not in positions:
            raise InputError(f"{option}: no {kind} {name[:80]!r}; {suggestion(name, names)}")
        return positions[name]

    if re.fullmatch("[0-9]{1,9}", choice):
        if choice in positions:
            raise InputError(
                f"{option}: {choice} could be a count or a name; write {choice}..{choice} for "
                f"that {kind}, or {names[0]}..{choice} for all up to it"
            )
        if not 1 <= int(choice) <= len(names):
            raise InputError(f"{option}: the count should be from 1 to {len(names)}, not {choice}")
        return list(range(int(choice)))
    picked: list[int] = []
    for item in [choice] if choice in positions else choice.split(","):
        first, dots, last = item.partition("..")
        if not dots or item.strip() in positions:
            picked.append(find(item))
        elif find(first) <= find(last):
            picked.extend(range(find(first), find(last) + 1))
        else:
            raise InputError(f"{option}: {last.strip()!r} comes before {first.strip()!r}")
    position, count = Counter(picked).most_common(1)[0]
    if count > 1:
        raise InputError(f"{option}: {names[position]!r} is chosen twice")
    return picked
