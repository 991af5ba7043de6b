"""The Cloud-Fog Computing Dataset, mapped to rho, epsilon and kappa."""

import re
from collections.abc import Sequence

import numpy as np

from fogshare.importing.game import ImportedGame, check_game_size
from shared.errors import InputError
from shared.numerics.arrays import Floats
from shared.tables.columns import InputTable, unique_rows
from shared.tables.layouts import Layout, exact_columns

NODES = Layout(
    "Cloud-Fog NodeDetails",
    exact_columns("CPU rate (MIPS)", "CPU usage cost", "Memory usage cost", "Bandwidth usage cost"),
    has_row_names=True,
)
TASKS = Layout(
    "Cloud-Fog TaskDetails",
    exact_columns(
        "Number of instructions (109 instructions)",  # the data set writes 10^9 as 109
        "Memory required (MB)",
        "Input file size (MB)",
        "Output file size (MB)",
    ),
    has_row_names=True,
)
# No column tells fog from cloud. Fog nodes run at up to 1,500 MIPS, cloud nodes from 3,000.
_CLOUD_MIPS = 2_000
_KAPPA_PER_EPSILON = 20
_DIGITS = 6
_NOTES = [
    "Source: the Cloud-Fog Computing Dataset (Kaggle, sachin26240/vehicularfogcomputing).",
    "For each fog node and task:",
    "  time    = instructions x 1000 / MIPS",
    "  cost    = CPU cost x time + memory cost x memory + bandwidth cost x (input + output)",
    "  rho     = median time / (median time + time)",
    "  kappa   = cost / highest cost",
    f"  epsilon = kappa / {_KAPPA_PER_EPSILON}",
    "The median and the highest are over all fog nodes and tasks of the data set.",
]


def cloud_fog_game(tables: Sequence[InputTable], chosen_nodes: str | None) -> ImportedGame:
    """Builds the game of all fog nodes and tasks. The option --nodes may name no cloud node."""
    nodes, (mips, *prices) = _details(tables, NODES)
    tasks, (instructions, memory, received, sent) = _details(tables, TASKS)
    fog = mips < _CLOUD_MIPS
    if not fog.any():
        raise InputError(f"there is no fog node: every node runs at {_CLOUD_MIPS:,} MIPS or more")
    check_game_size(int(fog.sum()), len(tasks))
    cpu_price, memory_price, bandwidth_price = (price[fog, None] for price in prices)
    with np.errstate(all="ignore"):
        time = instructions * 1000 / mips[fog, None]
        cost = cpu_price * time + memory_price * memory + bandwidth_price * (received + sent)
        rho = np.median(time) / (np.median(time) + time)
        kappa = cost / cost.max()
    if not np.isfinite([rho, kappa]).all():
        raise InputError("the fog nodes' costs are all 0, or their times are out of range")
    rounded = np.vectorize(lambda value: float(f"{value:.{_DIGITS}g}"))
    cloud = [name for name, is_fog in zip(nodes, fog, strict=True) if not is_fog]
    for name in map(str.strip, re.split(r",|\.\.", chosen_nodes or "")):
        if name in cloud:
            raise InputError(f"--nodes: {name!r} is a cloud node; only fog nodes play")
    left_out = f"Left out as cloud nodes ({_CLOUD_MIPS:,} MIPS or more): {', '.join(cloud)}."
    parameters = {"rho": rho, "epsilon": kappa / _KAPPA_PER_EPSILON, "kappa": kappa}
    return ImportedGame(
        "cloud-fog",
        [name for name, is_fog in zip(nodes, fog, strict=True) if is_fog],
        tasks,
        {key: rounded(values) for key, values in parameters.items()},
        [*_NOTES, left_out] if cloud else _NOTES,
    )


def _details(tables: Sequence[InputTable], layout: Layout) -> tuple[list[str], Floats]:
    """Returns the row names and the columns of the one table that has this layout."""
    found = [table for table in tables if table.layout is layout]
    if not found:
        raise InputError(
            f"{tables[0].sheet} is the {tables[0].layout.title} table; give the {layout.title} "
            "table too"
        )
    table, *others = found
    if others:
        raise InputError(
            f"{table.sheet} and {others[0].sheet} are both {layout.title} tables; give one data set"
        )
    names = [name for (name,) in unique_rows(found, ["name"], "name {!r}")]
    columns = list(layout.columns)
    values = np.array(table.numbers(columns, positive=columns[:1]))
    adds_up = len(names) > 2 and np.allclose(values[:, -1], values[:, :-1].sum(axis=1))
    if adds_up or names[-1].casefold().rstrip(":") in ("total", "totals", "sum", "mean", "average"):
        raise InputError(f"{table.place(-1)}: {names[-1]!r} sums up the other rows; delete it")
    return names, values
