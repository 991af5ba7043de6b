"""Works out which kind of table a user's files hold, and imports it."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

from fogshare.importing.cloud_fog import NODES, TASKS, cloud_fog_game
from fogshare.importing.devices import holds_devices
from fogshare.importing.game import ImportedGame
from fogshare.importing.job_game import job_game
from fogshare.importing.options import NEEDS_JOBS, ImportOptions
from fogshare.importing.own_table import OWN_TABLE, own_game
from fogshare.importing.sites import GRAPH_SUFFIXES
from fogshare.importing.stream_game import stream_game
from shared.errors import InputError
from shared.parsing.encoding import read_blocks
from shared.tables.columns import InputTable, tables_under
from shared.tables.layouts import likeliest_headers

_LAYOUTS = (OWN_TABLE, NODES, TASKS)


def import_game(paths: Sequence[Path], options: ImportOptions) -> ImportedGame:
    """Reads a stream or a jobs game if the options ask for one. Otherwise the headers decide."""
    read = stream_game if options.stream else job_game if options.asks_for_jobs else _formula_game
    if any(map(_holds_a_network, paths)):
        from fogshare.importing.network_game import game_on_network as read  # it is slow to load
    game = read(paths, options)
    return replace(game, sources=[*paths, *options.arrivals])


def _holds_a_network(path: Path) -> bool:
    """JSON lines may be a table of devices, so the name alone does not tell."""
    if (suffix := path.suffix.lower()) != ".json":
        return suffix in GRAPH_SUFFIXES
    start = next(read_blocks(path), b"").replace(b"\0", b"").lower()
    return not start.strip() or bool(re.search(rb'"(nodes|edges)"\s*:\s*\[', start))


def _formula_game(paths: Sequence[Path], options: ImportOptions) -> ImportedGame:
    tables = [table for path in paths for table in _tables(path, options)]
    own = [table for table in tables if table.layout is OWN_TABLE]
    others = [table for table in tables if table.layout is not OWN_TABLE]
    if own and others:
        raise InputError(
            f"{own[0].sheet} gives rho, epsilon and kappa, and {others[0].sheet} is a "
            f"{others[0].layout.title} table; import one kind at a time"
        )
    game = own_game(own) if own else cloud_fog_game(others, options.nodes)
    return game.choose(options.nodes, options.tasks)


def _tables(path: Path, options: ImportOptions) -> Iterator[InputTable]:
    """Yields at least one table. A sheet that lacks just one column is refused, not skipped."""
    headers = likeliest_headers(path, _LAYOUTS, options.encoding)
    for header in headers:
        if len(header.missing) == 1:
            raise header.missing_column()
        if not header.missing:
            yield from tables_under(header, options.decimal)
    if all(header.missing for header in headers):
        if holds_devices(path, options):
            raise InputError(f"{path}: {NEEDS_JOBS}")
        if close := [header for header in headers if len(header.found) > 1]:
            raise close[0].missing_column()
        wanted = "; or ".join(f"{', '.join(each.columns)} ({each.title})" for each in _LAYOUTS)
        raise InputError(f"{path}: no row has the headers {wanted}")
