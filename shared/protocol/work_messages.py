"""What a worker and the coordinator say to each other on a stream's work channel."""

from enum import StrEnum
from typing import Annotated, Any, Literal

from pydantic import Field

from shared.limits import MAX_JOBS_A_CALL
from shared.parsing.validation import Message, StrictModel
from shared.protocol.job_messages import JobResult
from shared.scenario.parts import omitted_if_unset

_Count = Annotated[int, Field(ge=0, le=MAX_JOBS_A_CALL)]
_Ids = Annotated[list[str], Field(max_length=MAX_JOBS_A_CALL)]


class StreamSeat(Message):
    """What the node in a seat of a stream needs to know."""

    slots: int = Field(description="How many jobs to run at once.")
    round_interval: float
    overdue: Literal["drop", "finish"] = Field(description="With drop, stop a job at its deadline.")
    timeout: float | None = Field(description="The most seconds that one attempt may run.")
    workloads: list[str] = Field(description="Those of the jobs that the scenario generates.")
    costs: dict[str, float] = Field(
        {}, description="What it pays for a `second` of latency, a `joule`, and as a `penalty`."
    )


class WorkCall(StrictModel):
    """Gives results, and asks for more jobs."""

    results: list[JobResult] = Field([])
    want: _Count = Field(1, description="How many more jobs the worker has room for.")
    ahead: _Count = Field(0, description="How many it takes beyond those, if they queue for it.")
    holding: _Ids = Field([], description="The jobs that it still has. The others are sent again.")
    returned: _Ids = Field([], description="Jobs that it gives back without having started them.")
    plays: bool = Field(False, description="Rounds should wait for this seat's requests.")
    draining: bool = Field(False, description="It takes no more jobs, and leaves after these.")


class StreamedJob(Message):
    """A job, as the worker that is to run it sees it."""

    id: str = Field(examples=["17-3f9c2a71b0e4"])
    task: str
    input: Any
    deadline: float | None = Field(description="The seconds that are left, if it has a deadline.")
    workload: str | None = omitted_if_unset("Only for a generated job: what it does.")
    input_bytes: int | None = omitted_if_unset("Only if its input is bytes, to fetch: how many.")
    attempt: int | None = omitted_if_unset("Only from the second on.")


class WorkAnswer(Message):
    """The results have been stored, and these jobs are the worker's."""

    jobs: list[StreamedJob]
    stop: list[str] | None = omitted_if_unset("Those of `holding` that are no longer its own.")
    waited: float | None = omitted_if_unset("Only if the call was held: for how many seconds.")
    drain: bool | None = omitted_if_unset(
        "Only if the worker is to give back what has not started."
    )


class NodeState(StrEnum):
    """Where the node in a seat of a stream stands. Only one that is `up` is sent jobs."""

    EMPTY = "empty"
    JOINED = "joined"
    UP = "up"
    DRAINING = "draining"
    LEFT = "left"
    LOST = "lost"


class NodeStatus(Message):
    """A node of a stream, as its operator sees it."""

    name: str
    state: NodeState
    slots: int
    tasks: list[str] = Field(description="Those that it can run.")
    running: int
    busy: float = Field(description="The share of its slots in use, over about ten seconds.")
    done: int = Field(description="Its jobs since it joined, or since the coordinator started.")
    failed: int
