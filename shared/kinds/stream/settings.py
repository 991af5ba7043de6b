"""A scenario's `stream` block, and the faults that its nodes may be given."""

from collections.abc import Mapping
from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import BeforeValidator, Discriminator, Field, Tag, model_validator

from shared import limits
from shared.kinds.jobs.settings import Attempts, Penalty, ProcessorSeconds, Spread, Workloads
from shared.parsing.names import Name
from shared.scenario.dispatcher_names import DispatcherName
from shared.scenario.parts import PER_TASK, Amount, Part, is_unset, omitted_if_unset

_LATEST = limits.MAX_STREAM_SECONDS
_Time = Annotated[float, Field(ge=0, le=_LATEST)]
_Span = Annotated[float, Field(gt=0, le=_LATEST)]
_Chance = Annotated[float, Field(ge=0, le=1)]
_Mean = Annotated[float, Field(ge=0, le=limits.MAX_RATE)]
_Means = Annotated[
    list[_Mean], Field(min_length=1, max_length=limits.MAX_ARRIVAL_COUNTS, fail_fast=True)
]
_Rate = Annotated[
    Annotated[_Mean, Tag("mean")] | Annotated[_Means, Tag("means")],
    Discriminator(lambda value: "means" if isinstance(value, list) else "mean"),
]
_Deadlines = Annotated[
    Annotated[_Span, Tag("for all")] | Annotated[list[_Span | None], PER_TASK, Tag("per task")],
    Discriminator(lambda value: "per task" if isinstance(value, list) else "for all"),
]
_COLUMN = Field(min_length=1, max_length=limits.MAX_TRACE_JOBS, fail_fast=True)
_Size = Annotated[float, Field(ge=1e-9, le=limits.MAX_MAGNITUDE)]


class Arrivals(Part):
    """Generated jobs, one by one. Each column has a value for each job."""

    time: Annotated[list[_Time], _COLUMN] = Field(description="Seconds from the game's start.")
    task: Annotated[list[Name], _COLUMN] | None = omitted_if_unset("Needed with several tasks.")
    deadline: Annotated[list[_Span | None], _COLUMN] | None = omitted_if_unset(
        "Seconds from its arrival. Default: that of its task."
    )
    size: Annotated[list[_Size], _COLUMN] | None = omitted_if_unset(
        "A factor on the node's `seconds`. Default: 1."
    )
    origin: Annotated[list[Name], _COLUMN] | None = omitted_if_unset("Default: that of its task.")

    @model_validator(mode="after")
    def _check_lengths(self) -> Self:
        for name, column in vars(self).items():
            if column and len(column) != len(self.time):
                wanted = f"one value for each of the {len(self.time):,} times"
                raise ValueError(f"{name} should have {wanted}, not {len(column):,}")
        return self


def _columns(value: Any) -> Any:
    if isinstance(value, str):
        raise ValueError(
            "names a file, which is never read on word from the network: give its columns here, "
            "or load the scenario with fogshare.load_scenario"
        )
    is_frame = hasattr(value, "columns") and not isinstance(value, Mapping)
    return {name: value[name] for name in value.columns} if is_frame else value


class Costs(Part):
    """What a node loses beside the penalty, where a job on time earns 1."""

    second: Amount = Field(0.0, description="For each second of its jobs' latency.")
    joule: Amount = Field(0.0, description="For each joule above idle.")


class StreamSettings(Part):
    """Makes jobs go to the nodes as they arrive. Rounds then only move the shares."""

    lists_per_task: ClassVar = ("rate", "deadline", "origin", "workload")

    rate: Annotated[list[_Rate], PER_TASK] = Field(
        default_factory=list,
        exclude_if=is_unset,
        description="Generated jobs a second, per task: a Poisson mean, or one for each round, in "
        "a list that repeats.",
    )
    trace: Annotated[
        Arrivals | None, BeforeValidator(_columns, json_schema_input_type=Arrivals | str | None)
    ] = omitted_if_unset("Generated jobs, one by one: columns, or the path of a CSV file.")
    deadline: _Deadlines | None = omitted_if_unset(
        "Seconds from a job's arrival: one, or per task. Default: none."
    )
    overdue: Literal["drop", "finish"] = Field(
        "drop", description="Whether a job is stopped at its deadline, or may end late."
    )
    timeout: _Span | None = omitted_if_unset("The longest that one attempt may run.")
    origin: Annotated[list[Name], PER_TASK] | None = omitted_if_unset(
        "Per task: the node at which its jobs arise."
    )
    dispatcher: DispatcherName = Field(
        "shares", description="What sends each job to a node: a name, or file.py:Class."
    )
    open: int = Field(
        0,
        ge=0,
        le=limits.MAX_NODES,
        exclude_if=lambda count: not count,
        description="How many more nodes may be there at once, under any name, from any time on.",
    )
    costs: Costs = Field(default_factory=Costs)
    distribution: Literal["lognormal", "exponential"] = Field(
        "lognormal", description="Of a modelled job's time. `spread: 0` makes it constant."
    )
    workload: Workloads
    processor_seconds: ProcessorSeconds = None
    penalty: Penalty = 1.0
    spread: Spread = 0.2
    attempts: Attempts = Field(3, description="How often a job is tried.")


class Crash(Part):
    """The node loses the jobs that it holds, and takes none until it is back."""

    at: _Time = Field(description="Seconds from the game's start.")
    seconds: _Span | None = omitted_if_unset("How long it is down. Default: for good.")


class Faults(Part):
    """Makes a node of a stream a bad one."""

    fail: _Chance = Field(0.0, description="The share of its jobs that end in an error.")
    hang: _Chance = Field(0.0, description="The share that it takes and never answers.")
    crashes: list[Crash] = Field([], max_length=limits.MAX_CHANGES, fail_fast=True)

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.fail + self.hang > 1:
            raise ValueError("fail and hang should sum to at most 1")
        for index, (one, following) in enumerate(zip(self.crashes, self.crashes[1:], strict=False)):
            if one.seconds is None or following.at < one.at + one.seconds:
                raise ValueError(
                    f"crashes[{index + 1}] comes before the node is back from crashes[{index}]; "
                    "list them in order of time, without overlap"
                )
        return self
