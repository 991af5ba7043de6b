"""A jobs game's course, thinned to a few hundred points however long it runs."""

from dataclasses import dataclass

from shared.frames import NODE, DataFrame, Labelled, Per, fields_by_axes, frame_per
from shared.measures.thinning import describe_trace
from shared.numerics.arrays import Floats, Ints

_TRACE_FIELDS = {
    (): "offered on_time failed unfinished not_taken latency_median latency_p99 queued",
    (NODE,): "busy utility",
}


@dataclass(frozen=True, eq=False, repr=False)
class JobTrace(Labelled):
    """Each point stands for the rounds since the one before; NaN is undefined."""

    round: Ints
    offered: Ints
    on_time: Floats
    failed: Floats
    unfinished: Floats
    not_taken: Floats
    latency_median: Floats
    latency_p99: Floats
    queued: Floats
    """The mean."""
    busy: Floats
    """Points x nodes."""
    utility: Floats
    """Points x nodes."""

    def __repr__(self) -> str:
        return describe_trace(self, self.round)

    def to_frame(self, per: Per = ()) -> DataFrame:
        """A row for each point, or for each point and "node"."""
        names = {NODE: self._labels(NODE, self.busy.shape[1])}
        return frame_per(per, {"round": self.round}, names, fields_by_axes(self, _TRACE_FIELDS))
