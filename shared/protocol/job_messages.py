"""What producers and nodes say to the coordinator about jobs."""

from typing import Any, Literal

from pydantic import ConfigDict, Field

from shared.jobs.states import JobStatus
from shared.limits import MAX_ATTEMPTS, MAX_JOBS_A_CALL, MAX_SECONDS, MAX_STREAM_SECONDS
from shared.parsing.validation import Message, StrictModel
from shared.scenario.parts import omitted_if_unset

MAX_FEED_LENGTH = 64
BYTES_TYPE = "application/octet-stream"
NO_OWN_DEADLINE = "deadline: only a stream's job has its own. In a jobs game it is `jobs.deadline`"


class NewJob(StrictModel):
    """A job that a producer submits."""

    task: str
    input: Any = Field(None, description="Any JSON.")
    deadline: float | None = Field(
        None,
        gt=0,
        le=MAX_STREAM_SECONDS,
        description="Only in a stream: seconds from now. Default: that of its task.",
    )


class AcceptedJob(Message):
    """A job that has been stored."""

    id: str = Field(examples=["1-3f9c2a71b0e4"])
    status: JobStatus


class Job(AcceptedJob):
    """A submitted job, as its producer sees it."""

    task: str
    output: Any = Field(description="Null unless it is done, with an output that is JSON.")
    error: str | None = Field(description="Why it has failed or is missed.")
    node: str | None = Field(description="The seat that has it, or had it last.")
    round: int | None
    late: bool | None = omitted_if_unset("Only if it was done after its deadline.")
    output_bytes: int | None = omitted_if_unset("Only if its output is bytes: how many.")
    waiting: str | None = omitted_if_unset("Only if it is queued in a stream: why.")


class ListedJob(AcceptedJob):
    """A submitted job without its input and output."""

    task: str
    node: str | None = Field(description="The node that has it, or at which it ended.")
    error: str | None = Field(description="Why it has failed or is missed.")
    waiting: str | None = Field(description="Why it is queued, in a stream.")
    submitted: float = Field(description="Unix time.")
    seconds: float = Field(description="From then to its outcome, or to now.")


class JobList(Message):
    """A page of the jobs that are still kept."""

    jobs: list[ListedJob]
    next: int | None = Field(description="The next page's `after`; null on the last.")


class Collect(StrictModel):
    """Asks for the outcomes of many jobs."""

    ids: list[str] = Field(max_length=MAX_JOBS_A_CALL, fail_fast=True)
    until: Literal["all", "any"] = Field("all", description="How many to wait for.")
    feed: str | None = Field(
        None,
        min_length=16,
        max_length=MAX_FEED_LENGTH,
        description="A random name. The `ids` join this feed, and the answer has its outcomes.",
    )
    after: str | None = Field(None, max_length=64, description="The feed's last `cursor`.")


class Outcomes(Message):
    """Each id is in one of the three lists, in the order in which it was given."""

    jobs: list[Job] = Field(description="Those that have an outcome, up to about 8 MiB.")
    pending: list[str] = Field(description="Ask again for these.")
    unknown: list[str] = Field(description="Never accepted, or no longer kept.")
    cursor: str | None = omitted_if_unset("Only with a feed: the next call's `after`.")
    fresh: bool | None = omitted_if_unset("Only with a feed: it began anew, with only these ids.")


class TaskStatus(Message):
    """How one task of a stream is doing."""

    name: str
    queued: int
    running: int
    nodes: int = Field(description="How many nodes take its jobs now.")
    waiting: str | None = Field(description="Why jobs are queued, if any are.")
    latency_median: float | None = Field(description="Seconds, of its latest 1,000 that finished.")
    latency_p99: float | None


class QueueStatus(Message):
    """How many of a game's submitted jobs stand where."""

    game: str = Field(description="The game's id.")
    tasks: list[str]
    queued: int
    running: int
    done: int
    failed: int
    missed: int
    last_error: str | None = Field(description="Of the latest job that failed or was missed.")
    stream: bool | None = omitted_if_unset("This and the rest: only if the game is a stream.")
    cancelled: int | None = omitted_if_unset()
    by_task: list[TaskStatus] | None = omitted_if_unset()


class JobResult(StrictModel):
    """What came of one job: an `output` or an `error`."""

    model_config = ConfigDict(
        json_schema_extra={
            "anyOf": [
                {
                    "required": ["output"],
                    "properties": {"error": {"type": "null"}, "retry": {"const": False}},
                },
                {
                    "required": ["error"],
                    "properties": {"error": {"type": "string"}, "output": {"type": "null"}},
                },
            ]
        }
    )

    id: str
    output: Any = None
    error: str | None = None
    retry: bool = Field(False, description="The error is not final: the job may be dealt again.")
    seconds: float = Field(0, ge=0, le=MAX_SECONDS, description="How long the node worked on it.")
    attempt: int | None = Field(
        None, ge=1, le=MAX_ATTEMPTS, description="The job's, so that a repeated error counts once."
    )


class JobResults(StrictModel):
    """Some of a seat's results in one round."""

    results: list[JobResult] = Field([])
    done: bool = Field(False, description="Hands back the jobs that have no result.")
    elapsed: float | None = Field(
        None,
        ge=0,
        lt=2**53,
        description="Seconds since the jobs came. With it, the link is measured.",
    )


class MeasuredJobs(Message):
    """A seat's own jobs in one round, per task."""

    offered: list[int] = Field(description="To all seats together.")
    dealt: list[int]
    on_time: list[int]
    seconds: list[float] = Field(description="Spent on them in all.")
    late: list[int] | None = Field(None, description="This and the rest: only in a stream.")
    latency_sum: list[float] | None = None
    costs: list[float] | None = None
    duration: list[float] | None = None
