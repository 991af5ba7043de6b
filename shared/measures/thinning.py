"""How a game of any length is thinned to a trace of a few hundred points."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from shared.frames import DataFrame, Labelled, Per, frame_per
from shared.numerics.arrays import Floats, Ints, ratio

RECENT_POINTS = 2  # a watcher is sent these again with each update


@dataclass(frozen=True, eq=False, repr=False)
class Points(Labelled):
    """Each point stands for the rounds since the one before. NaN is undefined."""

    _FIELDS: ClassVar[Mapping[tuple[str, ...], str]]
    """The names of its arrays, parted by spaces, under the axes that follow that of points."""
    round: Ints

    def __repr__(self) -> str:
        points, last = len(self.round), self.round.max(initial=0)
        return f"<{type(self).__name__} of {points:,} points, to round {last:,}>"

    def to_frame(self, per: Per = ()) -> DataFrame:
        """A row for each point, or for each point and "node", "task" or ("node", "task")."""
        columns = {
            axes: {name: getattr(self, name) for name in names.split()}
            for axes, names in self._FIELDS.items()
        }
        labels = {
            axes[0]: self._labels(axes[0], next(iter(arrays.values())).shape[1])
            for axes, arrays in columns.items()
            if len(axes) == 1
        }
        return frame_per(per, {"round": self.round}, labels, columns)


def next_mark(round: int, rounds: int) -> int:
    """The first round from `round` on that ends a point.

    Marks suit both a logarithmic and a linear axis, and do not move as a game goes on.
    """
    return int(min(rounds, *(-(-round // step) * step for step in _steps(round, rounds))))


def even_step(rounds: int) -> int:
    """The least distance at which marks stand evenly through the whole game."""
    return min(_steps(rounds - 1, rounds))


def _steps(round: int, rounds: int) -> tuple[int, int]:
    """Between the numbers of two significant digits near `round`, and between the even marks."""
    return 10 ** max(0, len(str(round)) - 2), 100 * -(-rounds // 20_000)


def in_latest_tenth(rounds: Ints, values: Floats, weights: Ints) -> Floats:
    """For each point, the weighted mean over the latest tenth of its rounds.

    The tenth is rounded up to whole points. It grows evenly, where a point's own rounds jump.
    """
    weights = np.where(np.isnan(values), 0, weights)
    starts = np.searchsorted(10 * rounds, 9 * rounds, side="right")
    points = np.arange(len(values))
    is_within = (starts[:, None] <= points) & (points <= points[:, None])
    total, weight = is_within @ (np.nan_to_num(values) * weights), is_within @ weights
    return ratio(total, weight)
