"""Imported nodes and tasks: choosing among them, and writing them as a scenario."""

import re
import unicodedata
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Self

from shared import limits
from shared.errors import InputError, suggestion
from shared.numerics.arrays import Floats
from shared.parsing.yaml_writer import to_yaml, with_comments
from shared.scenario.schema import FORMAT_VERSION, PARAMETER_FIELDS, Scenario

WIDTH = 96  # of a scenario's lines


@dataclass(frozen=True, eq=False)
class Network:
    """Named nodes and tasks with their parameters: what every kind of table is read into."""

    name: str
    nodes: list[str]
    tasks: list[str]
    parameters: Floats  # (rho, epsilon, kappa) x nodes x tasks
    notes: list[str]  # where the numbers come from
    cloud_nodes: Sequence[str] = ()

    def choose(self, nodes: str | None, tasks: str | None) -> Self:
        for name in map(str.strip, re.split(r",|\.\.", nodes or "")):
            if name in self.cloud_nodes:
                raise InputError(f"--nodes: {name!r} is a cloud node; only fog nodes play")
        rows = positions_of(nodes, self.nodes, "node")
        columns = positions_of(tasks, self.tasks, "task")
        return replace(
            self,
            nodes=[self.nodes[k] for k in rows],
            tasks=[self.tasks[m] for m in columns],
            parameters=self.parameters[:, rows][:, :, columns],
        )

    def to_yaml(self) -> str:
        nodes = [
            {"name": name, **dict(zip(PARAMETER_FIELDS, values, strict=True))}
            for name, values in zip(
                self.nodes, self.parameters.swapaxes(0, 1).tolist(), strict=True
            )
        ]
        head = {"format_version": FORMAT_VERSION, "name": self.name, "tasks": self.tasks}
        scenario = head | {"nodes": nodes}
        Scenario.parse(scenario, "the imported scenario")
        return with_comments(self.notes, to_yaml(scenario, width=WIDTH))


def source_note(paths: Sequence[Path]) -> str:
    return f"Made by `fogshare import` from {', '.join(path.name for path in paths)}."


def check_shape(nodes: int, tasks: int) -> None:
    if nodes > limits.MAX_NODES or tasks > limits.MAX_TASKS or nodes * tasks > limits.MAX_CELLS:
        raise InputError(
            f"{nodes:,} nodes x {tasks:,} tasks is too large; the limits are {limits.MAX_NODES:,} "
            f"nodes, {limits.MAX_TASKS:,} tasks and {limits.MAX_CELLS:,} pairs"
        )


def positions_of(choice: str | None, names: list[str], kind: str) -> list[int]:
    """The positions that a --nodes or --tasks option picks."""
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
