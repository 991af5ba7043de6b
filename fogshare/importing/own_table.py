"""A user's own table: one row for each node and task."""

from collections.abc import Sequence
from itertools import product

import numpy as np

from fogshare.importing.layouts import Layout
from fogshare.importing.network import Network, check_shape
from fogshare.importing.tables import Table
from shared.errors import InputError
from shared.scenario.schema import PARAMETER_FIELDS

PAIRS = Layout("your own table", ("node", "task", *PARAMETER_FIELDS))


def rows_by_pair(tables: Sequence[Table]) -> dict[tuple[str, str], tuple[Table, int]]:
    """Where each node and task has its one row, in the order of the rows."""
    rows: dict[tuple[str, str], tuple[Table, int]] = {}
    for table in tables:
        for index, pair in enumerate(zip(table.names("node"), table.names("task"), strict=True)):
            if pair in rows:
                earlier, row = rows[pair]
                raise InputError(
                    f"{table.place(index)}: duplicate row for node {pair[0]!r} and task "
                    f"{pair[1]!r}; the first is at {earlier.place(row)}"
                )
            rows[pair] = table, index
    return rows


def own_network(tables: Sequence[Table]) -> Network:
    """Nodes and tasks stand in the order in which the tables first name them."""
    rows = rows_by_pair(tables)
    values = np.hstack([table.numbers(PARAMETER_FIELDS, positive=["rho"]) for table in tables])
    nodes, tasks = (list(dict.fromkeys(names)) for names in zip(*rows, strict=True))
    if len(rows) < len(nodes) * len(tasks):
        node, task = next(pair for pair in product(nodes, tasks) if pair not in rows)
        table, index = next(rows[pair] for pair in rows if pair[0] == node)
        other, row = next(rows[pair] for pair in rows if pair[1] == task)
        raise InputError(
            f"{table.place(index)}: node {node!r} has no row for task {task!r} (from "
            f"{other.place(row)}); every node needs a row for every task"
        )
    check_shape(len(nodes), len(tasks))
    order = {pair: position for position, pair in enumerate(rows)}
    by_node = values[:, [order[pair] for pair in product(nodes, tasks)]]
    parameters = by_node.reshape(-1, len(nodes), len(tasks))
    return Network("imported", nodes, tasks, parameters, ["The numbers are the table's own."])
