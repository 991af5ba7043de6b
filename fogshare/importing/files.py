"""From a user's files to the nodes and tasks that they hold."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from fogshare.importing.cloud_fog import NODES, TASKS, cloud_fog_network
from fogshare.importing.network import Network, source_note
from fogshare.importing.own_table import PAIRS, own_network
from fogshare.importing.tables import read_tables
from shared.errors import InputError


def read_network(
    paths: Sequence[Path], encoding: str | None = None, decimal: str | None = None
) -> Network:
    """What the files hold together. Their headers tell which kind they are."""
    layouts = (PAIRS, NODES, TASKS)
    tables = [each for path in paths for each in read_tables(path, layouts, encoding, decimal)]
    own = [table for table in tables if table.layout is PAIRS]
    if own and len(own) < len(tables):
        other = next(table for table in tables if table.layout is not PAIRS)
        raise InputError(
            f"{own[0].sheet} gives rho, epsilon and kappa, and {other.sheet} is a "
            f"{other.layout.title} table; import one kind at a time"
        )
    network = own_network(own) if own else cloud_fog_network(tables)
    return replace(network, notes=[source_note(paths), *network.notes])
