"""Builds a jobs game from a table of devices, with the arrivals of a log or with random ones."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from fogshare.importing.arrivals import logged_arrivals, random_arrivals
from fogshare.importing.devices import listed, read_devices
from fogshare.importing.game import ImportedGame
from fogshare.importing.log import read_log
from fogshare.importing.options import ImportOptions

_RANDOM_ROUNDS = 200


def job_game(paths: Sequence[Path], options: ImportOptions) -> ImportedGame:
    every, deadline = options.round_and_deadline()
    devices = read_devices(paths, options)
    nodes, tasks, notes = devices.nodes, devices.choose_tasks(options.tasks), list(devices.notes)
    seconds = np.array([[devices.seconds[node, task] for task in tasks] for node in nodes])
    if options.tasks is None and (left := [each for each in devices.tasks if each not in tasks]):
        notes.append(f"Left out, as not every node has a time for them: {listed(left)}.")
    arrivals: list[list[int]] | list[float]
    if options.arrivals:
        requests = read_log(options, every, devices, tasks, notes)
        arrivals = logged_arrivals(requests, seconds, deadline, options, notes)
        rounds = len(requests)
    else:
        arrivals = random_arrivals(seconds, deadline, options.load or 1, notes)
        rounds = _RANDOM_ROUNDS
    if slow := [task for task, row in zip(tasks, seconds.T, strict=True) if row.min() > deadline]:
        notes.append(
            f"No node does a job within the deadline of {deadline:g} s for: {listed(slow)}. "
            "Raise --every or --deadline, or choose --tasks."
        )
    timing = {"rounds": rounds, **({"round_interval": every} if every != deadline else {})}
    jobs = {"deadline": deadline, "arrivals": arrivals}
    return ImportedGame("imported", nodes, tasks, {"seconds": seconds}, notes, timing, jobs)
