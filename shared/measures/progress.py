"""The one curve of a game that falls as its nodes learn."""

import numpy as np

from shared.measures.job_figures import JobTrace
from shared.measures.trace import Trace
from shared.numerics.arrays import Floats


def progress_of(trace: Trace | JobTrace) -> Floats:
    """For each point, relative regret or the share of jobs late, in the latest tenth of its rounds.

    The tenth is rounded up to whole points. It grows evenly, where a point's own rounds jump.
    """
    if isinstance(trace, Trace):
        values, weights = trace.current_regret, np.diff(trace.round, prepend=0)
    else:
        values, weights = 1 - trace.on_time, trace.offered
    weights = np.where(np.isnan(values), 0, weights)
    starts = np.searchsorted(10 * trace.round, 9 * trace.round, side="right")
    points = np.arange(len(values))
    is_within = (starts[:, None] <= points) & (points <= points[:, None])
    total, weight = is_within @ (np.nan_to_num(values) * weights), is_within @ weights
    return np.divide(total, np.where(weight > 0, weight, np.nan))
