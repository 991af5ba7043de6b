"""From a log's counts to a game's arrivals, and the load that those put on its nodes."""

from typing import cast

import numpy as np

from shared import limits
from shared.errors import InputError
from shared.numerics.arrays import Floats, Ints
from shared.numerics.placement import load_of, scaled_counts

_PEAK_TOLERANCE = 1.001
_MOST_PROGRAMS, _MOST_VARIABLES = 200, 100_000  # in the search for the peak, in all


def arrivals_of(counts: Floats, tasks: int, factor: float) -> Ints:
    """Rounds x tasks. Fractions are carried on. Counts in a single column are then shared out."""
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
    """The log's first job goes to the first task, the next to the next, and so on around."""
    so_far: Ints = (totals.cumsum()[:, None] + np.arange(tasks - 1, -1, -1)) // tasks
    return np.diff(so_far, axis=0, prepend=0)


def peak_load(seconds: Floats, counts: Ints, deadline: float) -> tuple[float, bool]:
    """The highest load of any round, to a thousandth of it, and whether none can be higher.

    Each load is a linear program, so the likeliest rounds are tried first, and rule out others: a
    round's load is at most t times another's, plus that of its jobs beyond t times the other's.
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
