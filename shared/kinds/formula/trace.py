"""A formula game's course, thinned to a few hundred points however long it runs."""

from dataclasses import dataclass, field
from typing import ClassVar

import numpy as np

from shared.frames import NODE, TASK
from shared.measures.thinning import Points
from shared.numerics.arrays import Floats
from shared.public import public


@public
@dataclass(frozen=True, eq=False, repr=False)
class Trace(Points):
    """A game's course. Each point stands for the rounds since the one before; NaN is undefined.

    The arrays per node and task are None in a game too large to keep them for.
    """

    _FIELDS: ClassVar = {
        (): "relative_regret shortfall current_regret current_efficiency welfare revenue",
        (NODE,): "regret utility",
        (TASK,): "cloud_share",
        (NODE, TASK): "request allocation equilibrium_request",
    }
    relative_regret: Floats
    """From round 1 to the point."""
    shortfall: Floats
    """From round 1 to the point."""
    current_regret: Floats
    """Relative regret of the point's own rounds."""
    regret: Floats
    """Points x nodes, summed from round 1."""
    utility: Floats
    """Points x nodes: the mean without noise, net of payments."""
    cloud_share: Floats
    """Points x tasks."""
    request: Floats | None
    """Points x nodes x tasks: the mean over the rounds that the node played."""
    allocation: Floats | None
    """Points x nodes x tasks: the mean over all the point's rounds."""
    equilibrium_request: Floats | None
    """Points x nodes x tasks, as in force in the point's last round."""
    current_efficiency: Floats = field(default_factory=lambda: np.empty(0), kw_only=True)
    """Of the point's own rounds, as are the means below."""
    welfare: Floats = field(default_factory=lambda: np.empty(0), kw_only=True)
    revenue: Floats = field(default_factory=lambda: np.empty(0), kw_only=True)

    def index_of(self, round: int) -> int:
        """The point that ends at `round`. Every number of two significant digits has one."""
        index = int(np.searchsorted(self.round, round))
        if index == len(self.round) or self.round[index] != round:
            raise KeyError(f"no point of the trace ends at round {round}")
        return index
