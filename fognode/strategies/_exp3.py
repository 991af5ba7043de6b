"""Many EXP3 learners side by side, each over its own number of equal intervals of [0, 1].

EXP3 is from Auer, Cesa-Bianchi, Freund and Schapire, "The Nonstochastic Multiarmed Bandit Problem".
"""

import numpy as np

from shared.arrays import Floats, Ints

# A learner whose weights sum to more than this, or less than its inverse, is given a new scale.
_LARGEST_TOTAL = 1e100
_LARGEST_EXPONENT = 300.0


class Exp3:
    """Intervals are addressed as a part of a group, so that a round touches one group's weights.

    The logarithms are the state, and the running sums follow from them. Every sum is cumulative,
    so the zeros that pad a learner to the widest of its batch cannot change its rounding.
    """

    def __init__(self, group_log_weights: Floats, parts: Ints, gamma: float) -> None:
        """Start from learners x groups of weights, with each group cut into a learner's `parts`."""
        learners, groups = group_log_weights.shape
        self._parts, self._intervals, self._gamma = parts, groups * parts, gamma
        self._first_row = np.arange(learners) * groups
        exists = np.arange(parts.max()) < parts[:, None, None]
        self.log_weights = np.where(exists, group_log_weights[..., None], -np.inf)
        self._log_rows = self.log_weights.reshape(learners * groups, -1)
        self._log_scale = np.empty(learners)
        self._within = np.empty_like(self._log_rows)
        self._group_sums = np.empty((learners, groups))
        self._rescale(np.arange(learners))

    def choose(self, first_draw: Floats, second_draw: Floats) -> tuple[Ints, Ints]:
        """A group and a part for each learner, from two uniform numbers."""
        height = np.minimum((1 - first_draw) / max(1 - self._gamma, 1e-300), 1)
        group = _first_to_reach(self._across, height)
        part = _first_to_reach(self._within.take(self._first_row + group, 0), 1 - second_draw)
        explorers = (first_draw < self._gamma).nonzero()[0]
        if explorers.size:
            interval = (second_draw[explorers] * self._intervals[explorers]).astype(np.int64)
            group[explorers], part[explorers] = np.divmod(interval, self._parts[explorers])
        return group, part

    def request(self, group: Ints, part: Ints, draw: Floats) -> Floats:
        """The point that a uniform number picks in each chosen interval."""
        request: Floats = (group * self._parts + part + draw) / self._intervals
        return request

    def rate(self, group: Ints, part: Ints) -> Floats:
        """gamma / (N p): what one unit of utility adds to the chosen interval's logarithm."""
        weight = np.exp(self._log_rows[self._first_row + group, part] - self._log_scale)
        share = weight / self._across[:, -1]
        rate: Floats = self._gamma / ((1 - self._gamma) * self._intervals * share + self._gamma)
        return rate

    def reward(self, group: Ints, part: Ints | None, gain: Floats) -> None:
        """Add to the logarithm of one interval, or with no `part` to those of a whole group."""
        rows = self._first_row + group
        if part is None:
            self._log_rows[rows] += gain[:, None]
        else:
            self._log_rows[rows, part] += gain
        exponents = self._log_rows.take(rows, 0) - self._log_scale[:, None]
        within = self._within[rows] = np.exp(np.minimum(exponents, _LARGEST_EXPONENT)).cumsum(-1)
        self._group_sums.put(rows, within[:, -1])
        self._across: Floats = self._group_sums.cumsum(-1)
        total = self._across[:, -1]
        adrift = ((total > _LARGEST_TOTAL) | (total < 1 / _LARGEST_TOTAL)).nonzero()[0]
        if adrift.size:
            self._rescale(adrift)

    def _rescale(self, learners: Ints) -> None:
        log_weights = self.log_weights[learners]
        scale = self._log_scale[learners] = log_weights.max((1, 2))
        within = np.exp(log_weights - scale[:, None, None]).cumsum(-1)
        self._within.reshape(self.log_weights.shape)[learners] = within
        self._group_sums[learners] = within[..., -1]
        self._across = self._group_sums.cumsum(-1)


def _first_to_reach(running_sums: Floats, fraction: Floats) -> Ints:
    """In each row, the first place where the sum reaches that fraction of its last value."""
    place: Ints = (running_sums >= (fraction * running_sums[:, -1])[:, None]).argmax(-1)
    return place
