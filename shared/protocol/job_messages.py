"""What producers and nodes say to the coordinator about jobs."""

from typing import Any, Literal

from pydantic import ConfigDict, Field

from shared.jobs.states import JobStatus
from shared.limits import MAX_JOBS_A_CALL, MAX_SECONDS
from shared.parsing.validation import Message, StrictModel


class NewJob(StrictModel):
    """A job that a producer submits."""

    task: str
    input: Any = Field(None, description="Any JSON.")


class AcceptedJob(Message):
    """A job that has been stored."""

    id: str = Field(examples=["1-3f9c2a71b0e4"])
    status: JobStatus


class Job(AcceptedJob):
    """A submitted job, as its producer sees it."""

    task: str
    output: Any = Field(description="Null unless it is done.")
    error: str | None = Field(description="Why it has failed or is missed.")
    node: str | None = Field(description="The seat that has it, or had it last.")
    round: int | None


class Collect(StrictModel):
    """Asks for the outcomes of many jobs."""

    ids: list[str] = Field(max_length=MAX_JOBS_A_CALL, fail_fast=True)
    until: Literal["all", "any"] = Field("all", description="How many to wait for.")


class Outcomes(Message):
    """Each id is in one of the three lists, in the order in which it was given."""

    jobs: list[Job] = Field(description="Those that have an outcome, up to about 8 MiB.")
    pending: list[str] = Field(description="Ask again for these.")
    unknown: list[str] = Field(description="Never accepted, or no longer kept.")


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
