"""Turns rates and running totals into the requests of each round.

Each of their rows covers a span of time, and its requests are spread evenly over that span.
"""

from typing import NamedTuple

import numpy as np

from fogshare.importing.units import SECOND
from shared.errors import InputError
from shared.numerics.arrays import Floats, Ints

_JITTER = 0.1  # of a step


class RunningTotal(NamedTuple):
    """The number of requests so far, known at some times and a straight line between them."""

    times: Ints
    so_far: Floats

    def per_round(self, rounds: int, every: int) -> Floats:
        at_edges: Floats = np.interp(np.arange(rounds + 1) * float(every), self.times, self.so_far)
        return np.diff(at_edges)


def steps_between(times: Ints, tasks: Ints) -> Ints:
    """Returns the gaps between each task's consecutive times, leaving out those of 0."""
    order = np.lexsort((times, tasks))
    steps: Ints = np.diff(times[order])[np.diff(tasks[order]) == 0]
    return steps[steps > 0]


def usual_step(steps: Ints) -> int | None:
    """Returns the step if the rows are evenly spaced, allowing for late and for missing rows."""
    if not len(steps):
        return None
    step = int(np.sort(steps)[(len(steps) - 1) // 2])
    multiples = np.maximum(np.rint(steps / step), 1)
    return step if (abs(steps / step - multiples) <= _JITTER).mean() >= 0.9 else None


def curves_of(
    times: Ints, tasks: Ints, values: Floats, period: int | None, notes: list[str]
) -> dict[int, RunningTotal]:
    """Returns the curve of each task that is not left out. Without a `period`, reads totals."""
    rows = {int(task): tasks == task for task in np.unique(tasks) if task >= 0}
    if period:
        step = _step_of_rates(steps_between(times[tasks >= 0], tasks[tasks >= 0]), period)
        read = {task: _of_rates(times[at], values[at], period, step) for task, at in rows.items()}
        note = f"Each rate holds for {step / SECOND:g} s."
        breaks = "Gaps between rows, taken to have no requests"
    else:
        read = {task: _of_totals(times[at], values[at]) for task, at in rows.items()}
        note = "The requests are what it rose by after the first row."
        breaks = "Falls, taken for restarts from 0"
    if number := sum(number for _, number in read.values()):
        note += f" {breaks}: {number:,}."
    notes.append(note)
    return {task: curve for task, (curve, _) in read.items()}


def _step_of_rates(steps: Ints, period: int) -> int:
    """Returns how long each rate holds. Rates per minute, at whole minutes, hold for a minute."""
    if not len(steps):
        return period
    if np.gcd.reduce(steps) == period and (period > SECOND or steps.min() == period):
        return period
    if step := usual_step(steps):
        return step
    raise InputError(
        f"is a rate, but its rows are from {steps.min() / SECOND:g} to {steps.max() / SECOND:g} s "
        "apart, so it is unclear how long each holds; export it at one step, with 0 for no requests"
    )


def _of_rates(times: Ints, rates: Floats, period: int, step: int) -> tuple[RunningTotal, int]:
    """Returns the curve and its number of gaps. Before a gap, a rate holds for only one step."""
    starts, row = np.unique(times, return_inverse=True)
    lengths = np.diff(starts, append=starts[-1] + step)
    is_gap = lengths > 1.5 * step
    lengths[is_gap] = step
    so_far = np.cumsum(np.bincount(row, rates) * (lengths / period))
    ends = np.column_stack([starts, starts + lengths]).ravel()
    return RunningTotal(ends, np.repeat(np.append(0, so_far), 2)[1:-1]), int(is_gap.sum())


def _of_totals(times: Ints, totals: Floats) -> tuple[RunningTotal, int]:
    """Returns the curve and its number of restarts. After a restart, the total began from 0."""
    order = np.lexsort((totals, times))
    times, totals = times[order], totals[order]
    changes = np.diff(totals)
    restarts = int((changes < 0).sum())
    several = "so it is not one running total; add up several counters in one row for each time"
    if changes[np.diff(times) == 0].any():
        raise InputError(f"has two values for one time, {several}")
    if restarts > 1 and 3 * restarts > (changes >= 0).sum():
        raise InputError(f"falls {restarts:,} times in {len(totals):,} rows, {several}")
    added = np.where(changes < 0, totals[1:], changes)
    return RunningTotal(times, np.append(0, np.cumsum(added))), restarts
