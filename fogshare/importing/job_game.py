"""A jobs scenario from a table of devices, with the arrivals of a log or random ones."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from fogshare.importing.arrivals import arrivals_of, peak_load
from fogshare.importing.devices import listed, read_devices
from fogshare.importing.log import Log, read_log
from fogshare.importing.network import WIDTH, source_note
from fogshare.importing.options import JobOptions
from shared import limits
from shared.errors import InputError
from shared.numerics.arrays import Floats
from shared.numerics.placement import load_of
from shared.parsing.yaml_writer import to_yaml, with_comments
from shared.scenario.schema import FORMAT_VERSION, Scenario

_RANDOM_ROUNDS = 200


@dataclass(frozen=True, eq=False)
class JobGame:
    """An imported game on jobs, and what the user should know of how it was made."""

    sources: Sequence[Path]
    nodes: list[str]
    tasks: list[str]
    seconds: Floats  # nodes x tasks
    every: float
    deadline: float
    arrivals: list[list[int]] | list[float]  # per task: its counts, or a Poisson mean
    notes: list[str]

    @property
    def rounds(self) -> int:
        return len(first) if isinstance(first := self.arrivals[0], list) else _RANDOM_ROUNDS

    def to_yaml(self) -> str:
        times = zip(self.nodes, self.seconds.tolist(), strict=True)
        head = {
            "format_version": FORMAT_VERSION,
            "name": "imported",
            "rounds": self.rounds,
            **({"round_interval": self.every} if self.every != self.deadline else {}),
            "tasks": self.tasks,
            "nodes": [{"name": name, "seconds": seconds} for name, seconds in times],
        }
        jobs = {"deadline": self.deadline, "arrivals": self.arrivals}
        Scenario.parse(head | {"jobs": jobs}, "the imported scenario")
        notes = [source_note(self.sources), *self.notes]
        if not isinstance(self.arrivals[0], list):
            return with_comments(notes, to_yaml(head | {"jobs": jobs}, width=WIDTH))
        # PyYAML would hold some hundred bytes for each count.
        lists = (
            "\n    ".join(re.findall(rf"\S.{{0,{WIDTH - 5}}}(?= |$)", str(counts)))
            for counts in self.arrivals
        )
        block = f"jobs:\n  deadline: {self.deadline}\n  arrivals:\n"
        block += "".join(f"  - {each}\n" for each in lists)
        return with_comments(notes, to_yaml(head, width=WIDTH) + block)


def read_job_game(paths: Sequence[Path], options: JobOptions) -> JobGame:
    every, deadline = options.checked_times()
    devices = read_devices(paths, options)
    tasks = devices.choose_tasks(options.tasks)
    seconds, notes = devices.matrix(tasks), list(devices.notes)
    if options.tasks is None and (left := [each for each in devices.tasks if each not in tasks]):
        notes.append(f"Left out, as not every node has a time for them: {listed(left)}.")
    arrivals: list[list[int]] | list[float]
    if options.arrivals:
        log = read_log(options, every, devices, tasks)
        arrivals, load_notes = _logged_arrivals(log, seconds, deadline, options)
    else:
        arrivals, load_notes = _random_arrivals(seconds, deadline, options.load or 1)
    if slow := [task for task, row in zip(tasks, seconds.T, strict=True) if row.min() > deadline]:
        load_notes.append(
            f"No node does a job within the deadline of {deadline:g} s for: {listed(slow)}. "
            "Raise --every or --deadline, or choose --tasks."
        )
    sources, notes = [*paths, *options.arrivals], notes + load_notes
    return JobGame(sources, devices.nodes, tasks, seconds, every, deadline, arrivals, notes)


def _logged_arrivals(
    log: Log, seconds: Floats, deadline: float, options: JobOptions
) -> tuple[list[list[int]], list[str]]:
    if not log.counts.any():
        which = " for the tasks that --tasks names" if options.tasks else ""
        raise InputError(f"{options.arrivals[0]}: has no request{which}")
    tasks, factor = seconds.shape[1], options.scale or 1.0
    if options.load:
        jobs = log.counts.mean(0)
        jobs = jobs if len(jobs) == tasks else np.full(tasks, jobs[0] / tasks)
        factor = options.load / load_of(seconds, jobs, deadline)
    counts = arrivals_of(log.counts, tasks, factor)
    mean = load_of(seconds, counts.mean(0), deadline)
    peak, is_highest = peak_load(seconds, counts, deadline)
    scaled = (
        f", which is the log's {round(log.counts.sum(), 2):,.15g} x {factor:.4g}"
        if factor != 1
        else ""
    )
    load = f"Load: mean {_figure(mean)}, peak {'' if is_highest else 'at least '}{_figure(peak)}."
    if mean > 1 and not options.load:
        load += " Above 1 the nodes cannot keep up; --load scales the log."
    return counts.T.tolist(), [
        *log.notes,
        f"Jobs: {counts.sum():,} in {len(counts):,} rounds of {options.every:g} s{scaled}.",
        load,
    ]


def _random_arrivals(
    seconds: Floats, deadline: float, load: float
) -> tuple[list[float], list[str]]:
    tasks = seconds.shape[1]
    mean = float(f"{load / load_of(seconds, np.ones(tasks), deadline):.6g}")
    if mean * tasks > limits.MAX_ARRIVALS:
        raise InputError(
            f"a load of {load:g} takes {mean * tasks:,.0f} jobs a round, and the limit is "
            f"{limits.MAX_ARRIVALS:,}; shorten the deadline"
        )
    note = f"Jobs: Poisson arrivals, {_figure(mean)} a round for each task."
    return [mean] * tasks, [note, f"Load: mean {load:g}."]


def _figure(value: float) -> str:
    return f"{value:,.0f}" if value >= 100 else f"{value:.3g}"
