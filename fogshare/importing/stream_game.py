"""Builds a stream from a table of devices, with a log's requests or with random ones."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from fogshare.importing.devices import listed, read_devices
from fogshare.importing.game import ImportedGame
from fogshare.importing.job_game import rounded
from fogshare.importing.log import read_requests
from fogshare.importing.options import ImportOptions
from shared import limits
from shared.errors import InputError
from shared.numerics.arrays import Floats, Ints
from shared.numerics.placement import least_time

_RANDOM_ROUNDS = 200


def stream_game(paths: Sequence[Path], options: ImportOptions) -> ImportedGame:
    every = options.round_of_stream()
    devices = read_devices(paths, options)
    tasks, notes = devices.choose_tasks(options.tasks, on_any_node=True), list(devices.notes)
    nodes = devices.nodes
    seconds = np.array([[devices.seconds.get((n, task), np.inf) for task in tasks] for n in nodes])
    if lacking := int(np.isinf(seconds).sum()):
        notes.append(f"A node cannot run a task for which it has no time: {lacking:,} such pairs.")
    timing: dict[str, float] = {"round_interval": every} if options.every else {}
    stream: dict[str, Any] = {"deadline": options.deadline} if options.deadline else {}
    if options.arrivals:
        times, task = read_requests(options, devices, tasks, notes)
        stream["trace"] = _trace(times, task, seconds, tasks, options, notes)
    else:
        assert options.load
        rate = float(f"{options.load / least_time(seconds, np.ones(len(tasks))):.6g}")
        notes.append(f"Jobs: Poisson arrivals, {rounded(rate)} a second for each task.")
        notes.append(f"Load: mean {options.load:g}.")
        stream["rate"], timing["rounds"] = [rate] * len(tasks), _RANDOM_ROUNDS
    if not (deadline := options.deadline):
        notes.append("Jobs have no deadline, so all that finish are on time; --deadline gives one.")
    elif slow := [task for task, row in zip(tasks, seconds.T, strict=True) if row.min() > deadline]:
        notes.append(
            f"No node does a job within the deadline of {deadline:g} s for: {listed(slow)}. "
            "Raise --deadline, or choose --tasks."
        )
    parameters = {"seconds": seconds}
    return ImportedGame("imported", nodes, tasks, parameters, notes, timing, stream=stream)


def _trace(
    times: Floats,
    task: Ints,
    seconds: Floats,
    tasks: list[str],
    options: ImportOptions,
    notes: list[str],
) -> dict[str, list[Any]]:
    work = least_time(seconds, np.bincount(task, minlength=len(tasks)).astype(float))
    speed, on_the_pace = pace_of(options, float(times[-1]), work, len(times))
    notes += on_the_pace
    trace: dict[str, list[Any]] = {"time": np.round(times / speed, 9).tolist()}
    return trace | ({"task": np.array(tasks, object)[task].tolist()} if len(tasks) > 1 else {})


def pace_of(options: ImportOptions, span: float, work: float, jobs: int) -> tuple[float, list[str]]:
    """How many times faster a stream plays a log, so that every request stays one job.

    The nodes need at least `work` seconds for it. The notes say what comes of that.
    """
    speed = options.scale or 1.0
    if options.load:
        if not span:
            raise InputError("--load: the log's requests all come at one time, so it has no rate")
        speed = options.load * span / work
    if span / speed > limits.MAX_STREAM_SECONDS:
        raise InputError(
            f"the log would last {span / speed:,.0f} s, and the limit is "
            f"{limits.MAX_STREAM_SECONDS:,.0f}; check its times, or raise --scale or --load"
        )
    pace = f", which is the log at {speed:.4g} times its speed" if speed != 1 else ""
    notes = [f"Jobs: {jobs:,} in {rounded(span / speed)} s, each at its own time{pace}."]
    if span:
        load = work * speed / span
        advice = " Above 1 the nodes cannot keep up; --load slows the log down."
        notes.append(f"Load: mean {rounded(load)}.{advice * (load > 1 and not options.load)}")
    return speed, notes
