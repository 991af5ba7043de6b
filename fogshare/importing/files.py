"""From a user's files to the nodes and tasks that they hold."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from fogshare.importing.cloud_fog import NODES, TASKS, cloud_fog_network
from fogshare.importing.devices import holds_devices
from fogshare.importing.job_game import JobGame, read_job_game
from fogshare.importing.layouts import NoTableError
from fogshare.importing.network import Network, source_note
from fogshare.importing.options import NEEDS_JOBS, JobOptions
from fogshare.importing.own_table import PAIRS, own_network
from fogshare.importing.tables import read_tables
from shared.errors import InputError


def read_game(paths: Sequence[Path], options: JobOptions) -> Network | JobGame:
    """The options tell whether the game is on jobs or on the formula."""
    if options.asks_for_jobs:
        return read_job_game(paths, options)
    try:
        network = read_network(paths, options.encoding, options.decimal)
    except NoTableError:
        if all(holds_devices(path, options.encoding) for path in paths):
            raise InputError(f"{paths[0]}: {NEEDS_JOBS}") from None
        raise
    return network.choose(options.nodes, options.tasks)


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
