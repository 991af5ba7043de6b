"""Many EXP3 learners side by side, each over its own number of equal intervals of [0, 1].

EXP3 is from Auer, Cesa-Bianchi, Freund and Schapire, "The Nonstochastic Multiarmed Bandit Problem".
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from shared.numerics.arrays import Floats, Ints

# A learner whose weights sum to more than this, or less than its inverse, is given a new scale.
_LARGEST_TOTAL = 1e100
_LARGEST_EXPONENT = 300.0
# From this many learners on, a Python loop over whole rows beats NumPy's scans of short axes.
_MANY_LEARNERS = 300


class Pull(NamedTuple):
    """The interval that each learner played in one round."""

    group: Ints
    row: Ints
    """The group's index among the groups of all learners."""
    place: Ints
    """The interval's index among the intervals of all learners."""
    rate: Floats
    """gamma / (N p): what a unit of utility adds to the interval's logarithm."""


class Exp3:
    """A batch of learners. Intervals are grouped, so that a round needs to read only one group.

    The logarithms are the state; the weights and their sums follow from them. Every sum runs in
    order, so the zeros that pad a learner to the widest of its batch cannot change its rounding.
    """

    def __init__(self, group_log_weights: Floats, parts: Ints, gamma: float) -> None:
        """Start from learners x groups of weights, with each group cut into a learner's `parts`."""
        learners, groups = group_log_weights.shape
        self._parts, self._gamma = parts, gamma
        self._intervals = (groups * parts).astype(float)
        self._greed = (1 - gamma) * self._intervals
        self._width = int(parts.max())
        self._learners = np.arange(learners)
        self._first_row = self._learners * groups
        exists = np.arange(self._width) < parts[:, None, None]
        self.log_weights = np.where(exists, group_log_weights[..., None], -np.inf)
        self._weights = np.empty_like(self.log_weights)
        self._rows = self._weights.reshape(-1, self._width)
        self._flat_logs, self._flat_weights = self.log_weights.ravel(), self._weights.ravel()
        self._log_scale = np.empty(learners)
        self._group_sums = np.empty((groups, learners))
        self._rescale(self._learners)

    def choose(self, first_draw: Floats, second_draw: Floats) -> tuple[Ints, Ints]:
        """Draw each learner's interval, as a group and a part of it, from two uniform numbers."""
        group = _first_to_reach(self._running_group_sums, first_draw / max(1 - self._gamma, 1e-100))
        within = _running_sums(self._weights_within(self._first_row + group))
        part = _first_to_reach(within, second_draw)
        explorers = (first_draw >= 1 - self._gamma).nonzero()[0]
        if explorers.size:
            interval = (second_draw[explorers] * self._intervals[explorers]).astype(np.int64)
            group[explorers], part[explorers] = np.divmod(interval, self._parts[explorers])
        return group, part

    def pull(self, group: Ints, part: Ints | int, draw: Floats) -> tuple[Floats, Pull]:
        """Return the point that `draw` picks in each interval, and what `reward` will need."""
        rows = self._first_row + group
        places = rows * self._width + part
        share = self._flat_weights[places] / self._running_group_sums[-1]
        rate = self._gamma / (self._greed * share + self._gamma)
        request = (group * self._parts + part + draw) / self._intervals
        return request, Pull(group, rows, places, rate)

    def reward(self, pull: Pull, utility: Floats) -> None:
        """Add the weighted utility to the log weight of each pulled interval."""
        group, rows, places, rate = pull
        logs = self._flat_logs[places] = self._flat_logs[places] + rate * utility
        self._flat_weights[places] = np.exp(np.minimum(logs - self._log_scale, _LARGEST_EXPONENT))
        self._group_sums.ravel()[group * len(group) + self._learners] = self._sums_of(rows)
        self._running_group_sums = _running_sums(self._group_sums)
        total = self._running_group_sums[-1]
        adrift = ((total > _LARGEST_TOTAL) | (total < 1 / _LARGEST_TOTAL)).nonzero()[0]
        if adrift.size:
            self._rescale(adrift)

    def reward_group(self, pull: Pull, utility: Floats) -> None:
        """Do as `reward` does, but for every part of each pulled group."""
        self.log_weights[self._learners, pull.group] += (pull.rate * utility)[:, None]
        self._rescale(utility.nonzero()[0])

    def _weights_within(self, rows: Ints) -> Floats:
        """The weights in one group of each learner, as an array of parts x learners."""
        return self._rows.take(rows, 0).T

    def _sums_of(self, rows: Ints) -> Floats:
        """Sum these groups in order. For one learner, NumPy's `reduce` would add pairwise."""
        columns = self._weights_within(rows)
        sums: Floats = np.add.reduce(columns.copy()) if len(rows) > 1 else columns.cumsum(0)[-1]
        return sums

    def _rescale(self, learners: Ints) -> None:
        log_weights = self.log_weights[learners]
        scale = self._log_scale[learners] = log_weights.max((1, 2))
        weights = self._weights[learners] = np.exp(log_weights - scale[:, None, None])
        self._group_sums[:, learners] = weights.cumsum(-1)[..., -1].T
        self._running_group_sums = _running_sums(self._group_sums)


def _running_sums(columns: Floats) -> Floats:
    """Cumulative sums down each column. Both branches add in order, and give the same bits."""
    if columns.shape[1] < _MANY_LEARNERS:
        return np.add.accumulate(columns)
    sums = columns.copy()
    for above, row in pairwise(sums):
        row += above
    return sums


def _first_to_reach(running_sums: Floats, fraction: Floats) -> Ints:
    """In each column, the first place where the sum reaches that fraction of its last value."""
    target = fraction * running_sums[-1]
    if len(target) < _MANY_LEARNERS or len(running_sums) > 256:
        place: Ints = (running_sums >= target).argmax(0)
    else:
        short = (running_sums[:-1] < target).view(np.uint8)
        place = np.add.reduce(short, 0, np.uint8).astype(np.int64)
    return place
