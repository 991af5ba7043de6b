"""Estimates job times, their spread, slots and delays from the single jobs of a stream."""

import math
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from shared.numerics.arrays import Floats, Ints, Mask, ratio

_REFINEMENTS = 20
_MOST_SPREAD = 3
_SHORTEST = 1e-9
_OVERLAP = 0.2  # of a job's time at either end is left out, since a live log's starts are estimates


class StreamTimes(NamedTuple):
    """`seconds` and `jobs` have an entry for each group of jobs, such as one node's of one task."""

    seconds: Floats
    """NaN where no job has run."""
    jobs: Ints
    """Those that finished."""
    spread: float | None


def stream_times(group: Ints, groups: int, seconds: Floats, has_finished: Mask) -> StreamTimes:
    """The jobs that did not finish were stopped, so their `seconds` are only the least they need.

    Leaving them out would make a node look quick. Each counts with the time that a log-normal job
    is expected to take, given that it has run for that long.
    """
    logs, ran = np.log(np.maximum(seconds, _SHORTEST)), np.bincount(group, minlength=groups)
    jobs, stopped = np.bincount(group, has_finished, groups).astype(np.int64), ~has_finished

    def mean_of(values: Floats, which: Mask | slice = slice(None)) -> Floats:
        counts = np.bincount(group[which], minlength=groups)
        sums = np.bincount(group[which], values[which], groups)
        return ratio(sums, counts)

    freedom = int(np.maximum(jobs - 1, 0).sum())
    errors = (logs - mean_of(logs, has_finished)[group])[has_finished]
    spread = min(math.sqrt((errors**2).sum() / freedom), _MOST_SPREAD) if freedom else None
    longest = np.zeros(groups)
    np.maximum.at(longest, group, seconds)
    whole = seconds.copy()
    for _ in range(_REFINEMENTS if spread and stopped.any() else 0):
        assert spread
        mean = mean_of(whole)[group[stopped]]
        whole[stopped] = _expected_beyond(seconds[stopped], np.maximum(mean, _SHORTEST), spread)
    estimate = mean_of(whole) if spread else mean_of(seconds, has_finished)
    return StreamTimes(np.where((jobs == 0) & (ran > 0), longest, estimate), jobs, spread)


def slots_used(started: Floats, seconds: Floats) -> int:
    """The most jobs that ran at once."""
    starts = np.sort(started + _OVERLAP * seconds)
    ends = np.sort(started + (1 - _OVERLAP) * seconds)
    return int(
        np.max(np.arange(1, len(starts) + 1) - ends.searchsorted(starts, "right"), initial=1)
    )


def _expected_beyond(least: Floats, mean: Floats, spread: float) -> Floats:
    """E[T | T > least], for a log-normal T with that mean."""
    below = np.vectorize(NormalDist().cdf, otypes=[float])
    score = (np.log(mean / np.maximum(least, _SHORTEST)) - spread**2 / 2) / spread
    chance = below(score)
    expected = mean * below(score + spread) / np.maximum(chance, 1e-12)
    return np.where(chance > 1e-12, np.maximum(expected, least), least)
