"""A user's own table, which gives rho, epsilon and kappa in one row for each node and task."""

from collections.abc import Sequence
from itertools import product

import numpy as np

from fogshare.importing.game import ImportedGame, check_game_size
from shared.errors import InputError
from shared.scenario.schema import PARAMETER_FIELDS
from shared.tables.columns import InputTable, unique_rows
from shared.tables.layouts import Layout, exact_columns

OWN_TABLE = Layout("your own table", exact_columns("node", "task", *PARAMETER_FIELDS))


def own_game(tables: Sequence[InputTable]) -> ImportedGame:
    """Builds the game. Nodes and tasks keep the order in which the tables first name them."""
    rows = unique_rows(tables, ["node", "task"], "row for node {!r} and task {!r}")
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
    check_game_size(len(nodes), len(tasks))
    order = {pair: position for position, pair in enumerate(rows)}
    matrices = values[:, [[order[node, task] for task in tasks] for node in nodes]]
    parameters = dict(zip(PARAMETER_FIELDS, matrices, strict=True))
    return ImportedGame("imported", nodes, tasks, parameters, ["The numbers are the table's own."])
