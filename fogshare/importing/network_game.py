"""Builds a stream on a network, from a file of its sites, with a table's jobs or random ones."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from fogshare.importing.devices import listed
from fogshare.importing.game import ImportedGame, check_game_size, chosen_positions
from fogshare.importing.graph_files import USUAL_SPEED, read_graph
from fogshare.importing.job_game import rounded
from fogshare.importing.network_jobs import read_jobs, tasks_for
from fogshare.importing.options import ImportOptions
from fogshare.importing.raycloudsim import read_config
from fogshare.importing.sites import GRAPH_SUFFIXES, Sites, tidy
from fogshare.importing.stream_game import pace_of
from shared.errors import InputError
from shared.numerics.arrays import Floats

_JOBS_A_ROUND = 100
_RANDOM_ROUNDS, _USUAL_LOAD, _USUAL_ORIGINS = 60, 0.5, 5
_USUAL_JOB = {"bytes": 100_000, "work": tidy(USUAL_SPEED / 20), "result_bytes": 1000}


def game_on_network(paths: Sequence[Path], options: ImportOptions) -> ImportedGame:
    options.check_for_network()
    if len(paths) > 1:
        raise InputError("give one file of the network, and its jobs with --arrivals")
    is_graph = (path := paths[0]).suffix.lower() in GRAPH_SUFFIXES
    sites = read_graph(path, options.encoding) if is_graph else read_config(path)
    if not (is_graph or options.arrivals):
        raise InputError(f"{path}: needs its jobs, as in --arrivals testset.csv")
    if not (names := list(sites.nodes)):
        raise InputError(f"{path}: no node has a speed above 0")
    nodes = [names[k] for k in chosen_positions(options.nodes, names, "node")]
    network = {"links": sites.links} | ({} if sites.round_trip else {"round_trip": False})
    game = ImportedGame("imported", nodes, [], {}, [*sites.notes], network=network)
    capacity = sum(sites.nodes[n]["speed"] * sites.nodes[n].get("slots", 1) for n in nodes)
    with_jobs = _with_traced_jobs if options.arrivals else _with_random_jobs
    game = with_jobs(replace(game, own_fields=sites.nodes), sites, capacity, options)
    check_game_size(len(nodes), len(game.tasks))
    return game


def _with_traced_jobs(
    game: ImportedGame, sites: Sites, capacity: float, options: ImportOptions
) -> ImportedGame:
    if options.tasks:
        raise InputError("--tasks: the jobs of --arrivals make the tasks, so none can be chosen")
    jobs = read_jobs(sites, options, game.notes)
    origin_of, task = tasks_for(jobs, sites.names)
    columns, least_seconds = jobs.columns, float(jobs.columns["work"].sum()) / capacity
    pace, notes = pace_of(options, float(columns["time"][-1]), least_seconds, len(task))
    columns["time"] = np.round(columns["time"] / pace, 9) if pace != 1 else columns["time"]
    if options.deadline or np.isnan(columns["deadline"]).all():
        del columns["deadline"]
    trace = {
        name: [None if x != x else tidy(x) for x in each.tolist()] for name, each in columns.items()
    }
    stream = sites.stream | ({"deadline": options.deadline} if options.deadline else {})
    stream |= {"origin": [*origin_of.values()], "trace": {"task": task} | trace}
    every = options.every or _round_for(columns, capacity / len(game.nodes))
    game.notes.extend(notes)
    game.notes.append(
        f"Tasks: {len(origin_of):,}. Each has one origin, and where that has enough jobs, one "
        "range of work and one of a hop's time. A round has "
        f"{every:g} s{'' if options.every else ', which --every changes'}."
    )
    return replace(game, tasks=[*origin_of], stream=stream, timing={"round_interval": every})


def _round_for(columns: dict[str, Floats], speed: float) -> float:
    """A node learns from the jobs that end in a round, so one should hold many, from end to end."""
    one_job = np.mean(columns["bytes"] / columns["bandwidth"] + columns["work"] / speed)
    many = _JOBS_A_ROUND * columns["time"][-1] / len(columns["time"])
    return float(f"{np.clip(max(one_job, many), 0.001, 86_000):.2g}")


def _with_random_jobs(
    game: ImportedGame, sites: Sites, capacity: float, options: ImportOptions
) -> ImportedGame:
    """Each origin is a task. By default they are the sites at the network's edge."""
    links_at = Counter(link[end] for link in sites.links for end in ("from", "to"))
    by_links = sorted(sites.nodes, key=links_at.__getitem__)
    chosen = chosen_positions(options.tasks, by_links, "task") if options.tasks else None
    origins = [by_links[k] for k in chosen] if chosen else by_links[:_USUAL_ORIGINS]
    load = options.load or _USUAL_LOAD
    rate = float(f"{load * capacity / _USUAL_JOB['work'] / len(origins):.6g}")
    stream: dict[str, Any] = {"origin": [*origins], "rate": [rate] * len(origins), **_USUAL_JOB}
    stream["deadline"] = options.deadline or 1
    game.notes.append(
        f"Jobs: the file has none, so Poisson arrivals, {rounded(rate)} a second at each of "
        f"{listed(origins)}, for a load of {load:g}. Their sizes and deadline are under `stream`. "
        "--tasks chooses the origins, and --load the rate."
    )
    timing = {"rounds": _RANDOM_ROUNDS} | (
        {"round_interval": options.every} if options.every else {}
    )
    return replace(game, tasks=origins, stream=stream, timing=timing)
