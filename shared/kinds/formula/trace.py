"""A formula game's course, thinned to a few hundred points however long it runs."""

from dataclasses import dataclass

import numpy as np

from shared.frames import NODE, TASK, DataFrame, Labelled, Per, fields_by_axes, frame_per
from shared.measures.thinning import describe_trace
from shared.numerics.arrays import Floats, Ints
from shared.public import public

_FIELDS = {
    (): "relative_regret shortfall current_regret",
    (NODE,): "regret utility",
    (TASK,): "cloud_share",
    (NODE, TASK): "request allocation equilibrium_request",
}


@public
@dataclass(frozen=True, eq=False, repr=False)
class Trace(Labelled):
    """A game's course. Each point stands for the rounds since the one before; NaN is undefined.

    The arrays per node and task are None in a game too large to keep them for.
    """

    round: Ints
    relative_regret: Floats
    """From round 1 to the point."""
    shortfall: Floats
    """From round 1 to the point."""
    current_regret: Floats
    """Relative regret of the point's own rounds."""
    regret: Floats
    """Points x nodes, summed from round 1."""
    utility: Floats
    """Points x nodes: the mean without noise."""
    cloud_share: Floats
    """Points x tasks."""
    request: Floats | None
    """Points x nodes x tasks: the mean over the rounds that the node played."""
    allocation: Floats | None
    """Points x nodes x tasks: the mean over all the point's rounds."""
    equilibrium_request: Floats | None
    """Points x nodes x tasks, as in force in the point's last round."""

    def __repr__(self) -> str:
        return describe_trace(self, self.round)

    def to_frame(self, per: Per = ()) -> DataFrame:
        """A row for each point, or for each point and "node", "task" or ("node", "task")."""
        names = {
            NODE: self._labels(NODE, self.regret.shape[1]),
            TASK: self._labels(TASK, self.cloud_share.shape[1]),
        }
        return frame_per(per, {"round": self.round}, names, fields_by_axes(self, _FIELDS))

    def index_of(self, round: int) -> int:
        """The point that ends at `round`. Every number of two significant digits has one."""
        index = int(np.searchsorted(self.round, round))
        if index == len(self.round) or self.round[index] != round:
            raise KeyError(f"no point of the trace ends at round {round}")
        return index
