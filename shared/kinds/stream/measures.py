"""The measures of a stream: those of a jobs game, and a few more. docs/streams.md defines them."""

from dataclasses import dataclass, replace
from typing import Any, ClassVar

from pydantic import ConfigDict, Field

from shared.frames import NODE, TASK
from shared.kinds.jobs import measures as of_jobs
from shared.kinds.jobs.measures import JobMeasures, JobTrace
from shared.measures.table import Compared, Measure, MeasureTable, Unit
from shared.numerics.arrays import Floats
from shared.parsing.validation import Message
from shared.scenario.parts import is_unset

# With `on_time`, these shares add up to 1.
NOT_ON_TIME = ("late", "dropped", "failed")
_FINISHED = "Latency leaves out the jobs that never finished."
_OF_DEALT = "A seat's shares of jobs count only the jobs that ended there."


class LinkFlow(Message):
    """What one direction of a link has carried."""

    model_config = ConfigDict(serialize_by_alias=True)

    source: str = Field(alias="from")
    target: str = Field(alias="to")
    jobs: int = Field(description="Jobs and results.")
    bytes: float
    busy: float | None = Field(description="The share of its first bandwidth that they used.")


class StreamMeasures(JobMeasures):
    """How well a stream was played, as docs/streams.md defines. A ratio is null where undefined."""

    late: float | None
    dropped: float | None
    task_late: list[float | None]
    task_dropped: list[float | None]
    node_late: list[float | None]
    node_dropped: list[float | None]
    retried: int
    latency_mean: float | None
    joules_per_job: float | None
    links: list[LinkFlow] = Field([], exclude_if=is_unset, description="Only with a `network`.")


@dataclass(frozen=True, eq=False, repr=False)
class StreamTrace(JobTrace):
    """A stream's course, thinned to a few hundred points however long it runs."""

    _FIELDS: ClassVar = JobTrace._FIELDS | {(): f"{JobTrace._FIELDS[()]} late dropped latency_mean"}
    late: Floats
    dropped: Floats
    latency_mean: Floats


def _as_with_jobs(name: str, **changes: Any) -> Measure:
    row = replace(of_jobs.MEASURES.rows[name], **changes)
    if not row.compared:
        return row
    note = _FINISHED if row.unit is Unit.SECONDS else row.compared.note
    return replace(row, compared=row.compared._replace(bound=None, note=note))


# fmt: off
_FIRST = (
    _as_with_jobs("offered", label="Jobs", meaning="A job is counted when it ends."),
    _as_with_jobs("on_time", hint="of all jobs",
                  meaning="A job is on time if its result came by its deadline."),
    Measure("late", "Late", "A late job finished after its deadline.",
            Unit.SHARE, "lower", shown=lambda game: game.late, hint="finished after the deadline"),
    Measure("dropped", "Dropped", "A dropped job never finished.",
            Unit.SHARE, "lower", shown=True, hint="never finished",
            compared=Compared("jobs dropped", "dropped")),
    _as_with_jobs("failed", meaning="A job has failed if its last attempt ended in an error."),
    Measure("retried", "Retries", "A retry follows an error, a timeout or a crash.",
            better="lower", digits=0, shown=lambda game: game.retried,
            hint="after an error, a timeout or a crash"),
    _as_with_jobs("recent_on_time"),
    _as_with_jobs("own_on_time"),
    Measure("latency_mean", "Mean latency",
            "Latency runs from a job's arrival to its result, and counts the jobs that finished.",
            Unit.SECONDS, "lower", shown=True,
            hint="from arrival to result, of the jobs that finished",
            compared=Compared("mean latency", shown="if asked", note=_FINISHED)),
    _as_with_jobs("latency_median", hint="", meaning="Half of the finished jobs take longer."),
    _as_with_jobs("latency_p99"),
    Measure("joules_per_job", "Joules a job",
            "These are the joules above idle and on links, over the jobs that finished.",
            Unit.JOULES, "lower", digits=3, shown=lambda game: game.joules_per_job is not None,
            hint="above idle and on links, for each job that finished",
            compared=Compared("joules a job", shown="if known")),
)
_REWORDED: dict[str, dict[str, Any]] = {
    "unfinished": {"shown": False, "meaning": "An unfinished job was late, or dropped at a node."},
    "not_taken": {"shown": False, "meaning": "A job is not taken if the coordinator dropped it."},
    "queued": {"meaning": "Queued jobs were waiting at the coordinator as the last round ended.",
               "hint": "waiting at the coordinator"},
    "busy": {"meaning": "A seat is busy for the share of its slots' time that jobs take."},
    "node_on_time": {"meaning": _OF_DEALT},
    "node_failed": {"meaning": _OF_DEALT},
    "node_unfinished": {"meaning": _OF_DEALT, "shown": False},
    "cloud_share": {"label": "Not on time"},
}
_LAST = (
    Measure("node_late", "Late", _OF_DEALT, Unit.SHARE, per=(NODE,), shown=lambda game: game.late),
    Measure("node_dropped", "Dropped", _OF_DEALT, Unit.SHARE, per=(NODE,),
            shown=lambda game: game.dropped),
    Measure("task_late", "Late", "A task's shares are of all its jobs.", Unit.SHARE, per=(TASK,)),
    Measure("task_dropped", "Dropped", "A task's shares are of all its jobs.", Unit.SHARE,
            per=(TASK,)),
)
# fmt: on
_REST = (name for name in of_jobs.MEASURES.rows if all(name != row.name for row in _FIRST))
MEASURES = MeasureTable(
    StreamMeasures,
    *_FIRST,
    *(_as_with_jobs(name, **_REWORDED.get(name, {})) for name in _REST),
    *_LAST,
    lead="on_time",
    telltale="dropped",
)
