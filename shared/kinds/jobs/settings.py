"""A scenario's `jobs` block."""

from typing import Annotated, ClassVar, Literal, Self, TypeAlias

from pydantic import BeforeValidator, Discriminator, Field, Tag, model_validator

from shared import limits
from shared.parsing.validation import int_if_whole
from shared.scenario.parts import PER_TASK, Amount, Part, is_unset

WorkloadName: TypeAlias = Literal["sleep", "compress", "matrix", "graph"]


_Count = Annotated[int, Field(ge=0, le=limits.MAX_ARRIVALS), BeforeValidator(int_if_whole)]
_Counts = Annotated[
    list[_Count], Field(min_length=1, max_length=limits.MAX_ARRIVAL_COUNTS, fail_fast=True)
]
_Mean = Annotated[float, Field(ge=0, le=limits.MAX_ARRIVALS)]
_Arrivals = Annotated[
    Annotated[_Mean, Tag("mean")] | Annotated[_Counts, Tag("counts")],
    Discriminator(lambda value: "counts" if isinstance(value, list) else "mean"),
]
# A stream has these fields too.
Workloads = Annotated[
    list[WorkloadName],
    PER_TASK,
    Field(default_factory=list, description="What a generated job does, per task. Default: sleep."),
]
ProcessorSeconds = Annotated[
    float | None,
    Field(
        ge=1e-4,
        le=1,
        exclude_if=is_unset,
        description="Sizes real workloads to take this long on the coordinator's processor.",
    ),
]
Penalty = Annotated[
    Amount, Field(description="What a failed or unfinished job costs, where one on time earns 1.")
]
Spread = Annotated[float, Field(ge=0, le=3, description="Log-normal spread of modelled job times.")]
Attempts = Annotated[int, Field(ge=1, le=limits.MAX_ATTEMPTS)]


class JobSettings(Part):
    """Makes a game run real jobs, and measure utility by them."""

    lists_per_task: ClassVar = ("arrivals", "workload")

    deadline: float = Field(
        ge=0.001, le=limits.MAX_SECONDS, description="Seconds from a round's close."
    )
    arrivals: Annotated[list[_Arrivals], PER_TASK] = Field(
        default_factory=list,
        description="Generated jobs a round, per task: a Poisson mean, or counts that repeat. "
        "Default: none.",
    )
    workload: Workloads
    processor_seconds: ProcessorSeconds = None
    penalty: Penalty = 1.0
    spread: Spread = 0.2
    attempts: Attempts = Field(3, description="How often a submitted job is tried.")

    @model_validator(mode="after")
    def _check_arrivals(self) -> Self:
        if sum(map(peak_of, self.arrivals)) > limits.MAX_ARRIVALS:
            raise ValueError(f"arrivals should sum to at most {limits.MAX_ARRIVALS:,} a round")
        return self


def needs_seconds(jobs: JobSettings) -> bool:
    """Whether `sleep` jobs arrive. Only an external seat may then leave its times out, for 0."""
    pairs = zip(jobs.workload, jobs.arrivals, strict=True)
    return any(name == "sleep" and peak_of(each) for name, each in pairs)


def peak_of(arrivals: float | list[int]) -> float:
    return max(arrivals) if isinstance(arrivals, list) else arrivals
