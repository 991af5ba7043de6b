"""The one curve of a game that falls as its nodes learn."""

import numpy as np

from shared.measures.job_figures import NOT_ON_TIME, JobTrace
from shared.measures.trace import Trace
from shared.numerics.arrays import Floats, Ints


def progress_of(trace: Trace | JobTrace) -> Floats:
    """For each point, relative regret or the share of jobs not on time, in the latest rounds."""
    if isinstance(trace, Trace):
        return _in_latest_tenth(trace.round, trace.current_regret, np.diff(trace.round, prepend=0))
    return _in_latest_tenth(trace.round, 1 - trace.on_time, trace.offered)


def parts_of_progress(trace: JobTrace) -> dict[str, Floats]:
    """The curves that add up to a jobs game's progress."""
    return {
        name: _in_latest_tenth(trace.round, getattr(trace, name), trace.offered)
        for name in NOT_ON_TIME
    }


def _in_latest_tenth(rounds: Ints, values: Floats, weights: Ints) -> Floats:
    """For each point, the weighted mean over the latest tenth of its rounds.

    The tenth is rounded up to whole points. It grows evenly, where a point's own rounds jump.
    """
    weights = np.where(np.isnan(values), 0, weights)
    starts = np.searchsorted(10 * rounds, 9 * rounds, side="right")
    points = np.arange(len(values))
    is_within = (starts[:, None] <= points) & (points <= points[:, None])
    total, weight = is_within @ (np.nan_to_num(values) * weights), is_within @ weights
    return np.divide(total, np.where(weight > 0, weight, np.nan))
