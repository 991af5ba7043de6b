"""The measures of a jobs game, and its trace. docs/jobs.md defines them."""

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
from pydantic import Field

from shared.frames import NODE, TASK
from shared.measures.deviation import DEVIATION_GAIN
from shared.measures.payments import PAYMENT, WELFARE
from shared.measures.table import Compared, GameMeasures, Measure, MeasureTable, Unit
from shared.measures.thinning import Points
from shared.numerics.arrays import Floats, Ints

RECENT_ROUNDS = 20
# What else can come of a job that is offered. With `on_time`, these shares add up to 1.
NOT_ON_TIME = ("failed", "unfinished", "not_taken")
_OF_DEALT = "A seat's shares of jobs count only the jobs that were dealt to it."
_OF_OFFERED = "A task's shares are of all its jobs that were offered."
_OF_LATENCY = "Latency leaves out late jobs."


class JobMeasures(GameMeasures):
    """How well a jobs game was played, as docs/jobs.md defines. A ratio is null where undefined."""

    offered: int
    on_time: float | None
    recent_on_time: float | None
    task_on_time: list[float | None]
    node_on_time: list[float | None]
    # These have defaults, since an older coordinator does not send them.
    failed: float | None = None
    unfinished: float | None = None
    not_taken: float | None = None
    task_failed: list[float | None] = Field([])
    task_unfinished: list[float | None] = Field([])
    task_not_taken: list[float | None] = Field([])
    node_failed: list[float | None] = Field([])
    node_unfinished: list[float | None] = Field([])
    payment: list[float] = Field([])
    revenue: float = 0
    net_utility: float | None = None
    latency_median: float | None
    latency_p99: float | None
    queued: int
    seconds: float
    busy: list[float | None]
    joules: list[float | None]
    utility: list[float]
    welfare: float
    fairness: float | None
    cloud_share: list[float | None]
    nodes: list[str]
    tasks: list[str]
    playing: list[bool] = Field(description="Per node: whether it played the last round.")
    rounds_played: list[int]
    work: list[list[int]]
    recent_work: list[list[int]]
    recent_offered: list[int]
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
    optimal_welfare: None = None
    efficiency: None = None
    recent_efficiency: None = None
    regret: None = None
    hindsight_regret: None = None
    equilibrium_request: None = None


@dataclass(frozen=True, eq=False, repr=False)
class JobTrace(Points):
    """A jobs game's course, thinned to a few hundred points however long it runs."""

    _FIELDS: ClassVar = {
        (): "offered on_time failed unfinished not_taken latency_median latency_p99 queued",
        (NODE,): "busy utility",
    }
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


def _jain_index(game: Any) -> float | None:
    """1 if all nodes that played earn alike, and 1 / n if one earns everything."""
    earned = np.maximum(np.compress(game.rounds_played, game.utility), 0)
    squares = len(earned) * (earned**2).sum()
    return float(earned.sum() ** 2 / squares) if squares > 0 else None


def _sum_of_known(values: list[float | None]) -> float | None:
    return sum(known) if (known := [each for each in values if each is not None]) else None


# fmt: off
MEASURES = MeasureTable(
    JobMeasures,
    Measure("offered", "Jobs offered", "A retried job counts again.", digits=0, shown=True),
    Measure("on_time", "On time",
            "A job is on time if its output reached the coordinator by the deadline.",
            Unit.SHARE, "higher", shown=True, hint="of the jobs offered",
            compared=Compared("jobs on time", "on time", bound="bound")),
    Measure("failed", "Failed", "A job has failed if a final error came by the deadline.",
            Unit.SHARE, "lower", shown=lambda game: game.failed, hint="ended in an error"),
    Measure("unfinished", "Unfinished",
            "A job is unfinished if it was late, handed back, or lost in a crash.",
            Unit.SHARE, "lower", shown=lambda game: game.unfinished,
            hint="late, handed back, or lost in a crash"),
    Measure("not_taken", "Not taken", "A job is not taken if it was dealt to no node.",
            Unit.SHARE, "lower", shown=lambda game: game.not_taken, hint="dealt to no node"),
    Measure("recent_on_time", "Recently on time",
            f"The recent share on time covers the last {RECENT_ROUNDS} rounds.",
            Unit.SHARE, "higher", shown=lambda game: game.rounds > RECENT_ROUNDS,
            hint=f"in the last {RECENT_ROUNDS} rounds",
            compared=Compared("jobs on time of {recent}", "last {rounds}", bound="recent_bound")),
    Measure("own_on_time", "Own jobs on time",
            "The share on time of the jobs that were dealt to the compared seats.",
            Unit.SHARE, "higher",
            compared=Compared("the compared seats' own jobs on time", "own seats", "if mixed")),
    Measure("latency_median", "Median latency",
            "Latency runs from a job's arrival to its result, and counts only jobs on time.",
            Unit.SECONDS, "lower", shown=True, hint="from arrival to result, of the jobs on time",
            compared=Compared("median latency", "latency", note=_OF_LATENCY)),
    Measure("latency_p99", "99th percentile", "One job in 100 takes longer.",
            Unit.SECONDS, "lower", shown=True,
            compared=Compared("99th-percentile latency", "99th", note=_OF_LATENCY)),
    Measure("queued", "Queued", "Queued jobs were submitted, and left waiting by the last round.",
            better="lower", digits=0, shown=lambda game: game.queued,
            hint="submitted jobs that the last round left waiting"),
    Measure("seconds", "Duration", "How long these rounds took.", Unit.SECONDS),
    Measure("utility", "Mean utility", "Utility is the mean over the rounds that a seat played.",
            better="higher", digits=4, per=(NODE,), shown=True,
            compared=Compared("a compared seat's utility per round", "utility")),
    Measure("fairness", "Fairness",
            "Fairness is Jain's index of the seats' utilities, with a negative one as 0.",
            better="higher", digits=3, derive=_jain_index, hint="1 if all nodes earn alike",
            shown=lambda game: game.fairness is not None and len(game.nodes) > 1,
            compared=Compared("fairness")),
    *WELFARE,
    DEVIATION_GAIN,
    PAYMENT,
    Measure("average_request", "Mean request", "The mean request.", per=(NODE, TASK)),
    Measure("recent_request", "Recent request", "The mean recent request.", per=(NODE, TASK)),
    Measure("work", "Jobs done", "A job counts as done only if it was on time.",
            digits=0, per=(NODE, TASK), overall=sum, shown=True),
    Measure("recent_work", "Recent jobs done", "The recent jobs on time.", per=(NODE, TASK)),
    Measure("node_on_time", "On time", _OF_DEALT, Unit.SHARE, per=(NODE,), shown=True),
    Measure("node_failed", "Failed", _OF_DEALT, Unit.SHARE, per=(NODE,),
            shown=lambda game: game.failed),
    Measure("node_unfinished", "Unfinished", _OF_DEALT, Unit.SHARE, per=(NODE,),
            shown=lambda game: game.unfinished),
    Measure("busy", "Busy", "A seat is busy for the share of its time that it spends on jobs.",
            Unit.SHARE, per=(NODE,), shown=True),
    Measure("joules", "Joules", "Joules are modelled, and count only the seats that have watts.",
            Unit.JOULES, "lower", digits=0, per=(NODE,), overall=_sum_of_known,
            shown=lambda game: _sum_of_known(game.joules) is not None,
            hint="modelled, for the nodes that have watts",
            compared=Compared("joules used", "joules", "if known")),
    Measure("task_on_time", "On time", _OF_OFFERED, Unit.SHARE, per=(TASK,)),
    Measure("task_failed", "Failed", _OF_OFFERED, Unit.SHARE, per=(TASK,)),
    Measure("task_unfinished", "Unfinished", _OF_OFFERED, Unit.SHARE, per=(TASK,)),
    Measure("task_not_taken", "Not taken", _OF_OFFERED, Unit.SHARE, per=(TASK,)),
    Measure("cloud_share", "Sent to the cloud", _OF_OFFERED, Unit.SHARE, per=(TASK,)),
    Measure("recent_offered", "Recently offered", "The jobs of the recent rounds.", per=(TASK,)),
    lead="on_time",
)
# fmt: on
