"""A scenario's `stream` block, and the faults that its nodes may be given."""

from collections.abc import Mapping
from typing import Annotated, Any, ClassVar, Literal, Self, TypeAlias, TypeVar

import numpy as np
from pydantic import BeforeValidator, Discriminator, Field, Tag, model_validator

from shared import limits
from shared.kinds.jobs.settings import Attempts, Penalty, ProcessorSeconds, Spread, Workloads
from shared.numerics.arrays import Floats, Ints, ratio
from shared.parsing.names import Name
from shared.scenario.dispatcher_names import DispatcherName
from shared.scenario.parts import (
    PER_TASK,
    Amount,
    Part,
    Positive,
    Quantity,
    is_unset,
    omitted_if_unset,
)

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
_One = TypeVar("_One")
_Each = TypeVar("_Each")
_OneOrPerTask: TypeAlias = Annotated[
    Annotated[_One, Tag("for all")] | Annotated[list[_Each], PER_TASK, Tag("per task")],
    Discriminator(lambda value: "per task" if isinstance(value, list) else "for all"),
]
CARGO = ("bytes", "work", "result_bytes", "bandwidth")
"""What a job may have of its own in a trace, or else from its task."""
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
    bytes: Annotated[list[Quantity | None], _COLUMN] | None = omitted_if_unset()
    work: Annotated[list[Positive | None], _COLUMN] | None = omitted_if_unset()
    result_bytes: Annotated[list[Quantity | None], _COLUMN] | None = omitted_if_unset()
    bandwidth: Annotated[list[Positive | None], _COLUMN] | None = omitted_if_unset()

    def task_indices(self, tasks: list[str]) -> Ints:
        task_named = {name: m for m, name in enumerate(tasks)}
        return np.array([task_named[name] for name in self.task or tasks * len(self.time)])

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

    lists_per_task: ClassVar = ("rate", "deadline", "origin", "workload", *CARGO)

    rate: Annotated[list[_Rate], PER_TASK] = Field(
        default_factory=list,
        exclude_if=is_unset,
        description="Generated jobs a second, per task: a Poisson mean, or one for each round, in "
        "a list that repeats.",
    )
    trace: Annotated[
        Arrivals | None, BeforeValidator(_columns, json_schema_input_type=Arrivals | str | None)
    ] = omitted_if_unset("Generated jobs, one by one: columns, or the path of a CSV file.")
    deadline: _OneOrPerTask[_Span, _Span | None] | None = omitted_if_unset(
        "Seconds from a job's arrival: one, or per task. Default: none."
    )
    overdue: Literal["drop", "finish"] = Field(
        "drop", description="Whether a job is stopped at its deadline, or may end late."
    )
    timeout: _Span | None = omitted_if_unset("The longest that one attempt may run.")
    origin: _OneOrPerTask[Name, Name] | None = omitted_if_unset(
        "The node or site at which jobs arise: one, or per task."
    )
    bytes: _OneOrPerTask[Quantity, Quantity | None] | None = omitted_if_unset(
        "What a job carries to its node: one, or per task. Default: 0."
    )
    work: _OneOrPerTask[Positive, Positive | None] | None = omitted_if_unset(
        "What a job needs of a node's `speed`: one, or per task."
    )
    result_bytes: _OneOrPerTask[Quantity, Quantity | None] | None = omitted_if_unset(
        "What a result carries back: one, or per task. Default: 0."
    )
    bandwidth: _OneOrPerTask[Positive, Positive | None] | None = omitted_if_unset(
        "What a job reserves on the links of its path: one, or per task. Default: it shares them."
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

    @property
    def has_origins(self) -> bool:
        """Whether every generated job has one."""
        return bool(self.origin or (self.trace and self.trace.origin and not self.rate))

    def per_task(self, field: str, tasks: int) -> list[Any]:
        """A field that has one value or one for each task. None is no value."""
        given = vars(self)[field]
        return given if isinstance(given, list) else [given] * tasks

    def all_values(self, field: str) -> set[Any]:
        """Those that any task or traced job has for a field, but for None and 0."""
        traced = vars(self.trace)[field] if self.trace else None
        return set(filter(None, [*self.per_task(field, 1), *(traced or ())]))

    def per_traced_job(self, field: str, tasks: list[str]) -> Floats:
        """A job's own value, or else its task's, or else NaN."""
        assert self.trace
        own = np.array(vars(self.trace)[field] or np.nan, float)
        of_task = np.array(self.per_task(field, len(tasks)), float)
        return np.where(np.isnan(own), of_task[self.trace.task_indices(tasks)], own)

    def usual_work(self, tasks: list[str]) -> Floats:
        """For each task: its `work`, or else the mean of its traced jobs, or else 0."""
        given = np.array(self.per_task("work", len(tasks)), float)
        if self.trace and self.trace.work:
            task, work = self.trace.task_indices(tasks), np.array(self.trace.work, float)
            sums = np.bincount(task, np.nan_to_num(work), len(tasks))
            given = np.where(
                np.isnan(given), ratio(sums, np.bincount(task, None, len(tasks))), given
            )
        usual: Floats = np.nan_to_num(given)
        return usual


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
