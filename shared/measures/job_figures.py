"""The figures that say how well a jobs game was played, and its course."""

from dataclasses import dataclass

from pydantic import BaseModel, Field

from shared.frames import NODE, DataFrame, Labelled, Per, fields_by_axes, frame_per
from shared.measures.trace import describe_trace
from shared.numerics.arrays import Floats, Ints

RECENT_ROUNDS = 20
# What else can come of a job that is offered. With `on_time`, these shares add up to 1.
NOT_ON_TIME = ("failed", "unfinished", "not_taken")
_TRACE_FIELDS = {
    (): "offered on_time failed unfinished not_taken latency_median latency_p99 queued",
    (NODE,): "busy utility",
}


class JobMeasures(BaseModel):
    """As docs/jobs.md defines them. A ratio is null where undefined."""

    rounds: int = Field(description="How many rounds these figures cover.")
    offered: int = Field(description="Jobs. A submitted one counts in each round that offers it.")
    on_time: float | None = Field(description="The share of all offered jobs.")
    recent_on_time: float | None = Field(description="The same for the last 20 rounds.")
    task_on_time: list[float | None]
    node_on_time: list[float | None] = Field(description="Of the jobs that each was dealt.")
    # These have defaults, since an older coordinator does not send them.
    failed: float | None = Field(None, description="Of all offered: a final error came in time.")
    unfinished: float | None = Field(None, description="Late, handed back, or lost in a crash.")
    not_taken: float | None = Field(None, description="Dealt to no node.")
    task_failed: list[float | None] = []
    task_unfinished: list[float | None] = []
    task_not_taken: list[float | None] = []
    node_failed: list[float | None] = []
    node_unfinished: list[float | None] = []
    latency_median: float | None = Field(description="Seconds from arrival to result, if on time.")
    latency_p99: float | None
    queued: int = Field(description="Submitted jobs that the last round left waiting.")
    seconds: float = Field(description="How long these rounds took.")
    busy: list[float | None] = Field(description="Per node: the share of its time spent on jobs.")
    joules: list[float | None] = Field(description="Per node; null without `watts`.")
    utility: list[float] = Field(description="Per node: the mean over the rounds that it played.")
    welfare: float = Field(description="Mean per round.")
    fairness: float | None = Field(description="Jain's index of the nodes' utilities.")
    cloud_share: list[float | None] = Field(description="Per task: jobs sent to the cloud.")
    nodes: list[str]
    tasks: list[str]
    playing: list[bool] = Field(description="Per node: whether it played the last round.")
    rounds_played: list[int]
    work: list[list[int]] = Field(description="Nodes x tasks: jobs on time.")
    recent_work: list[list[int]]
    recent_offered: list[int] = Field(description="Per task.")
    average_request: list[list[float]]
    recent_request: list[list[float]]
    # These rest on a formula.
    relative_regret: None = None
    shortfall: None = None
    nash_gap: None = None
    recent_nash_gap: None = None
    largest_gain: None = None
    recent_largest_gain: None = None
    equilibrium_welfare: None = None
    regret: None = None
    hindsight_regret: None = None
    equilibrium_request: None = None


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
