"""Reads the jobs for a network, and sorts them into tasks: classes that a node treats alike."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from fogshare.importing.options import ImportOptions
from fogshare.importing.sites import Sites
from shared import limits
from shared.errors import InputError, suggestion
from shared.numerics.arrays import Floats, Ints
from shared.tables.columns import InputTable, tables_under
from shared.tables.layouts import Column, Layout, likeliest_header

_OPTIONAL, _POSITIVE = ("SrcName", "DDL"), ("CyclesPerBit", "TransBitRate", "DDL", "TaskSize")
_LAYOUT = Layout(
    "RayCloudSim's jobs",
    {
        title: Column(None, [title.lower()], is_required=title not in _OPTIONAL)
        for title in ("GenerationTime", "TaskSize", "CyclesPerBit", "TransBitRate", *_OPTIONAL)
    },
)
# Ranges of work, by ranges of time on a link. An origin gets the finest that leaves enough jobs.
_GRIDS = ((5, 3), (4, 2), (3, 1), (2, 1))
_LEAST_JOBS_A_TASK = 200


class NetworkJobs(NamedTuple):
    """`columns` are those of a trace, and `origin` is an index of the sites' names."""

    origin: Ints
    columns: dict[str, Floats]


def read_jobs(sites: Sites, options: ImportOptions, notes: list[str]) -> NetworkJobs:
    parts = [_jobs_in(table, sites, notes) for table in _tables(options)]
    if (count := sum(len(part.origin) for part in parts)) > limits.MAX_TRACE_JOBS:
        raise InputError(f"{count:,} jobs are too many; the limit is {limits.MAX_TRACE_JOBS:,}")
    columns = {name: np.concatenate([x.columns[name] for x in parts]) for name in parts[0].columns}
    order = np.argsort(columns["time"], kind="stable")
    origin = np.concatenate([part.origin for part in parts])
    return NetworkJobs(origin[order], {name: each[order] for name, each in columns.items()})


def tasks_for(jobs: NetworkJobs, sites: list[str]) -> tuple[dict[str, str], list[str]]:
    """Each task's origin, by the task's name, and each job's task."""
    origin_of, task_of = dict[str, str](), np.empty(len(jobs.origin), object)
    work, hop = jobs.columns["work"], jobs.columns["bytes"] / jobs.columns["bandwidth"]
    origins = np.unique(jobs.origin)
    for origin in origins:
        own = np.flatnonzero(jobs.origin == origin)
        most = min(len(own) // _LEAST_JOBS_A_TASK, limits.MAX_TASKS // len(origins))
        works, hops = next((grid for grid in _GRIDS if grid[0] * grid[1] <= most), (1, 1))
        ranks = np.column_stack([_ranges(work[own], works), _ranges(hop[own], hops)])
        for rank in np.unique(ranks, axis=0):
            ends = f"-work{rank[0]}" * (works > 1) + f"-hop{rank[1]}" * (hops > 1)
            is_too_long = len(sites[origin] + ends) > limits.MAX_NAME_LENGTH
            name = (f"site{origin + 1}" if is_too_long else sites[origin]) + ends
            origin_of[name], task_of[own[(ranks == rank).all(1)]] = sites[origin], name
    return origin_of, task_of.tolist()


def _ranges(values: Floats, count: int) -> Ints:
    """For each value its range, from 1. They have about equal numbers of jobs."""
    edges = np.quantile(values, np.arange(1, count) / count, method="lower")
    ranks: Ints = np.unique(edges.searchsorted(values), return_inverse=True)[1] + 1
    return ranks


def _tables(options: ImportOptions) -> Iterator[InputTable]:
    for path in options.arrivals:
        header = likeliest_header(path, _LAYOUT, options.encoding)
        if header.missing:
            raise header.missing_column()
        header.refuse_near_misses()
        yield next(tables_under(header, options.decimal, limits.MAX_TRACE_JOBS + 1))


def _jobs_in(table: InputTable, sites: Sites, notes: list[str]) -> NetworkJobs:
    titles = [title for title in table.cells if title != "SrcName"]
    most = dict.fromkeys(("GenerationTime", "DDL"), limits.MAX_STREAM_SECONDS)
    values = table.numbers(titles, _POSITIVE, limits.MAX_QUANTITY, most)
    read: dict[str, Any] = dict(zip(titles, map(np.array, values), strict=True))
    columns = {
        "time": read["GenerationTime"],
        "bytes": read["TaskSize"],
        "work": read["TaskSize"] * read["CyclesPerBit"],
        "bandwidth": read["TransBitRate"],
        "deadline": read.get("DDL", np.full(len(table.row_numbers), np.nan)),
    }
    return NetworkJobs(_origins(table, sites, notes), columns)


def _origins(table: InputTable, sites: Sites, notes: list[str]) -> Ints:
    index = {name: at for at, name in enumerate(sites.names)}
    if "SrcName" not in table.cells:
        if sites.usual_origin not in index:
            raise InputError(f"{table.sheet}: needs a column 'SrcName', for where each job starts")
        notes.append(
            f"{table.sheet.path.name} has no SrcName, so its jobs start at {sites.usual_origin}."
        )
        return np.full(len(table.row_numbers), index[sites.usual_origin])
    names = table.names("SrcName")
    for row in (row for row, name in enumerate(names) if name not in index):
        problem = f"no link has the site {names[row]!r}; {suggestion(names[row], index)}"
        raise table.refusal(row, "SrcName", problem)
    return np.array([index[name] for name in names])
