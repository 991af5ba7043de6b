"""An experiment as its author writes it."""

import itertools
from collections.abc import Iterator
from typing import Annotated, Any, Literal, TypeAlias, get_args

from pydantic import BeforeValidator, ConfigDict, Field, field_validator

from shared import limits
from shared.measures.job_figures import RECENT_ROUNDS
from shared.parsing.validation import StrictModel
from shared.scenario.generator import Recipe
from shared.scenario.jobs import Load
from shared.scenario.parts import Amount
from shared.scenario.schema import Name, Round, StrategySpec

FormulaMeasure: TypeAlias = Literal[
    "relative_regret", "recent_regret", "own_regret", "shortfall", "nash_gap"
]
_Share: TypeAlias = Literal["on_time", "recent_on_time", "own_on_time"]
JobMeasure: TypeAlias = Literal[
    _Share, "latency_median", "latency_p99", "utility", "fairness", "joules"
]
_Bound: TypeAlias = Literal["bound", "recent_bound"]
MeasureName: TypeAlias = Literal[FormulaMeasure, JobMeasure, _Bound]
FORMULA_MEASURES: tuple[MeasureName, ...] = get_args(FormulaMeasure)
JOB_MEASURES: tuple[MeasureName, ...] = get_args(JobMeasure)
SHARES_ON_TIME: tuple[MeasureName, ...] = get_args(_Share)
BOUNDS: dict[MeasureName, MeasureName] = {"on_time": "bound", "recent_on_time": "recent_bound"}
MAX_SEEDS = 10_000

_Seed = Annotated[int, Field(ge=0, le=limits.MAX_SEED)]
_AS_LIST = BeforeValidator(lambda value: value if isinstance(value, list) else [value])


class ScenarioEntry(StrictModel):
    """A game to compare in. Any other field is a scenario's, and overrides its file or recipe."""

    model_config = ConfigDict(extra="allow")

    label: Name | None = None
    file: str | None = None
    generate: Recipe | None = None
    load: Load | None = None
    seats: Annotated[list[Name], _AS_LIST, Field(min_length=1)] | None = None


class StrategyEntry(StrictModel):
    """A strategy to compare. Any other field is a parameter: a value, or a list to try."""

    model_config = ConfigDict(extra="allow")

    name: str = Field(min_length=1, max_length=4096)
    label: Name | None = None

    @property
    def grid(self) -> dict[str, list[Any]]:
        given = self.model_extra or {}
        return {key: value if isinstance(value, list) else [value] for key, value in given.items()}

    def variants(self) -> Iterator[tuple[str, StrategySpec]]:
        """Every combination of values, with its label."""
        grid = self.grid
        for values in itertools.product(*grid.values()):
            chosen = dict(zip(grid, values, strict=True))
            varied = {key: chosen[key] for key in grid if not self.label or len(grid[key]) > 1}
            label = StrategySpec.parse(varied | {"name": self.label or self.name})
            yield str(label), StrategySpec.parse(chosen | {"name": self.name})


def _scenario_entry(value: object) -> object:
    return {"file": value} if isinstance(value, str) else value


def _strategy_entry(value: object) -> object:
    return {"name": value.strip()} if isinstance(value, str) else value


class Experiment(StrictModel):
    """Scenarios x strategies x parameter values x seeds. See docs/experiments.md."""

    version: Literal[1] = 1
    name: Name = "Comparison"
    scenarios: Annotated[
        list[Annotated[ScenarioEntry, BeforeValidator(_scenario_entry)]], _AS_LIST
    ] = Field(min_length=1)
    strategies: Annotated[
        list[Annotated[StrategyEntry, BeforeValidator(_strategy_entry)]], _AS_LIST
    ] = Field([])
    seeds: list[_Seed] = Field(list(range(1, 11)), min_length=1, max_length=MAX_SEEDS)
    rounds: Round | None = None
    noise: Amount | None = None
    at: Annotated[list[Round], _AS_LIST] = Field([], max_length=1000)
    recent: Round = 1000
    measures: Annotated[list[Literal[FormulaMeasure, JobMeasure]], _AS_LIST] = Field([])

    @field_validator("seeds", mode="before")
    @classmethod
    def _count_from_one(cls, seeds: object) -> object:
        if isinstance(seeds, list):
            return seeds
        if type(seeds) is not int or not 1 <= seeds <= MAX_SEEDS:
            raise ValueError(f"should be a count from 1 to {MAX_SEEDS:,}, or a list of seeds")
        return list(range(1, seeds + 1))

    @field_validator("seeds")
    @classmethod
    def _independent(cls, seeds: list[int]) -> list[int]:
        if len(set(seeds)) < len(seeds):
            raise ValueError("should all differ, or the intervals would be too narrow")
        return seeds

    def recent_rounds(self, on_jobs: bool) -> int:
        return RECENT_ROUNDS if on_jobs and "recent" not in self.model_fields_set else self.recent

    def shown_measures(self, on_jobs: bool) -> list[MeasureName]:
        """For one kind of game: those asked for, or else those that the other fields call for."""
        known = JOB_MEASURES if on_jobs else FORMULA_MEASURES
        is_mixed = any(entry.seats for entry in self.scenarios)
        wanted: dict[MeasureName, bool] = {
            "recent_regret": "recent" in self.model_fields_set,
            "own_regret": is_mixed,
            "own_on_time": is_mixed,
            "shortfall": False,
            "nash_gap": False,
        }
        asked: list[MeasureName] = [name for name in dict.fromkeys(self.measures) if name in known]
        return asked or [name for name in known if wanted.get(name, True)]
