"""Builds a jobs game from a table of devices, with the arrivals of a log or with random ones."""

from collections.abc import Sequence
from pathlib import Path
from typing import cast

import numpy as np

from fogshare.importing.devices import listed, read_devices
from fogshare.importing.game import ImportedGame
from fogshare.importing.log import read_log
from fogshare.importing.options import ImportOptions
from shared import limits
from shared.errors import InputError
from shared.numerics.arrays import Floats, Ints
from shared.numerics.placement import load_of, scaled_counts

_PEAK_TOLERANCE = 1.001
# The search for the peak load stops after so many linear programs, or so many variables in all.
_MOST_PROGRAMS, _MOST_VARIABLES = 200, 100_000
_RANDOM_ROUNDS = 200


def job_game(paths: Sequence[Path], options: ImportOptions) -> ImportedGame:
    every, deadline = options.round_and_deadline()
    devices = read_devices(paths, options)
    nodes, tasks, notes = devices.nodes, devices.choose_tasks(options.tasks), list(devices.notes)
    seconds = np.array([[devices.seconds[node, task] for task in tasks] for node in nodes])
    if options.tasks is None and (left := [each for each in devices.tasks if each not in tasks]):
        notes.append(f"Left out, as not every node has a time for them: {listed(left)}.")
    if options.arrivals:
        requests = read_log(options, every, devices, tasks, notes)
        arrivals = _logged_jobs(requests, seconds, deadline, options, notes).T.tolist()
        rounds = len(requests)
    else:
        arrivals = _poisson_means(seconds, deadline, options.load or 1, notes)
        rounds = _RANDOM_ROUNDS
    if slow := [task for task, row in zip(tasks, seconds.T, strict=True) if row.min() > deadline]:
        notes.append(
            f"No node does a job within the deadline of {deadline:g} s for: {listed(slow)}. "
            "Raise --every or --deadline, or choose --tasks."
        )
    timing = {"rounds": rounds, **({"round_interval": every} if every != deadline else {})}
    jobs = {"deadline": deadline, "arrivals": arrivals}
    return ImportedGame("imported", nodes, tasks, {"seconds": seconds}, notes, timing, jobs)


def _poisson_means(seconds: Floats, deadline: float, load: float, notes: list[str]) -> list[float]:
    """Returns the mean arrivals, the same for every task, that give this load."""
    tasks = seconds.shape[1]
    mean = float(f"{load / load_of(seconds, np.ones(tasks), deadline):.6g}")
    if mean * tasks > limits.MAX_ARRIVALS:
        raise InputError(
            f"a load of {load:g} takes {mean * tasks:,.0f} jobs a round, and the limit is "
            f"{limits.MAX_ARRIVALS:,}; shorten the deadline"
        )
    notes.append(f"Jobs: Poisson arrivals, {rounded(mean)} a round for each task.")
    notes.append(f"Load: mean {load:g}.")
    return [mean] * tasks


def _logged_jobs(
    requests: Floats, seconds: Floats, deadline: float, options: ImportOptions, notes: list[str]
) -> Ints:
    """Returns the jobs, rounds x tasks: the log's requests, scaled as the options say."""
    if not requests.any():
        which = " for the tasks that --tasks names" if options.tasks else ""
        raise InputError(f"{options.arrivals[0]}: has no request{which}")
    tasks, factor = seconds.shape[1], options.scale or 1.0
    if options.load:
        mix = requests.mean(0)
        mix = mix if len(mix) == tasks else np.full(tasks, mix[0] / tasks)
        factor = options.load / load_of(seconds, mix, deadline)
    jobs = _whole_jobs(requests, tasks, factor)
    total = f"Jobs: {jobs.sum():,} in {len(jobs):,} rounds of {options.every:g} s"
    if factor != 1:
        total += f", which is the log's {round(requests.sum(), 2):,.15g} x {factor:.4g}"
    mean = load_of(seconds, jobs.mean(0), deadline)
    peak, is_highest = peak_load(seconds, jobs, deadline)
    load = f"Load: mean {rounded(mean)}, peak {'' if is_highest else 'at least '}{rounded(peak)}."
    if mean > 1 and not options.load:
        load += " Above 1 the nodes cannot keep up; --load scales the log."
    notes += [f"{total}.", load]
    return jobs


def rounded(value: float) -> str:
    return f"{value:,.0f}" if value >= 100 else f"{value:.3g}"


def _whole_jobs(counts: Floats, tasks: int, factor: float) -> Ints:
    """Scales the counts to whole jobs, rounds x tasks, carrying fractions to the next round."""
    totals = counts.sum(1)
    if totals.max() * factor <= 2 * limits.MAX_ARRIVALS:  # or else scaling might overflow
        scaled = scaled_counts(cast(Ints, counts), factor)
        if not scaled.any():
            raise InputError(f"scaled by {factor:.3g}, no job is left; raise --scale or --load")
        if scaled.sum(1).max() <= limits.MAX_ARRIVALS:
            return scaled if scaled.shape[1] == tasks else shared_in_turn(scaled[:, 0], tasks)
    raise InputError(
        f"round {totals.argmax() + 1:,} would have {totals.max() * factor:,.0f} jobs, and the "
        f"limit is {limits.MAX_ARRIVALS:,}; lower --every, or give a lower --scale or --load"
    )


def shared_in_turn(totals: Ints, tasks: int) -> Ints:
    """Deals jobs to the tasks in turn, like cards, going on from one round to the next."""
    so_far: Ints = (totals.cumsum()[:, None] + np.arange(tasks - 1, -1, -1)) // tasks
    return np.diff(so_far, axis=0, prepend=0)


def peak_load(seconds: Floats, counts: Ints, deadline: float) -> tuple[float, bool]:
    """Returns the highest load of any round, within 0.1%, and whether the search was complete.

    Each load takes a linear program, so the likeliest rounds are solved first and rule out others.
    A round's load is at most t times a solved round's, plus the load of the jobs that it has
    beyond t times that round's jobs.
    """
    one_job = 1 / (deadline / seconds).sum(0)  # the load of each task's job, alone
    rounds = np.unique(counts, axis=0).astype(float)
    rounds = rounds[np.argsort(-rounds @ one_job, kind="stable")]
    bounds, peak = rounds @ one_job, 0.0
    for _ in range(min(_MOST_PROGRAMS, 1 + _MOST_VARIABLES // seconds.size)):
        jobs = rounds[0]
        load = load_of(seconds, jobs, deadline)
        peak = max(peak, load)
        fits = (rounds[:, jobs > 0] / jobs[jobs > 0]).min(1, initial=1)
        for t in (fits, np.ones_like(fits)):
            beyond = np.maximum(rounds - t[:, None] * jobs, 0)
            bounds = np.minimum(bounds, t * load + beyond @ one_job)
        if not (doubtful := bounds > peak * _PEAK_TOLERANCE).any():
            return peak, True
        rounds, bounds = rounds[doubtful], bounds[doubtful]
    return peak, False
