"""An experiment as its author writes it."""

import itertools
import operator
from collections import Counter
from collections.abc import Iterator
from typing import TYPE_CHECKING, Annotated, Any, Literal, TypeAlias

from pydantic import BeforeValidator, ConfigDict, Field, field_validator

from fogshare.sweep.points import as_text, flattened
from shared import limits
from shared.kinds.interface import Kind
from shared.kinds.registry import all_kinds
from shared.parsing.names import Name
from shared.parsing.validation import StrictModel
from shared.scenario.dispatcher_names import DispatcherName
from shared.scenario.generator import Recipe
from shared.scenario.parts import Amount, Load, is_unset
from shared.scenario.schema import Round, StrategySpec

if TYPE_CHECKING:
    _MeasureName: TypeAlias = str
else:
    _MeasureName = Literal[tuple(name for kind in all_kinds() for name in kind.measures.compared)]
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


class GridEntry(StrictModel):
    """A strategy or mechanism to compare. Any other field is a parameter, or a list to try."""

    model_config = ConfigDict(extra="allow")

    name: str = Field(min_length=1, max_length=4096)
    label: Name | None = None

    @property
    def grid(self) -> dict[str, list[Any]]:
        given = self.model_extra or {}
        return {key: value if isinstance(value, list) else [value] for key, value in given.items()}

    def variants(self) -> Iterator[tuple[str, dict[str, Any]]]:
        """Every combination of values as the fields of a spec, with its label."""
        grid = self.grid
        for values in itertools.product(*grid.values()):
            chosen = dict(zip(grid, values, strict=True))
            varied = {key: chosen[key] for key in grid if not self.label or len(grid[key]) > 1}
            label = StrategySpec.parse(varied | {"name": self.label or self.name})
            yield str(label), chosen | {"name": self.name}


class DispatcherEntry(StrictModel):
    """A dispatcher to compare, with the strategies that each scenario gives its nodes."""

    name: DispatcherName
    label: Name | None = None


def _scenario_entry(value: object) -> object:
    return {"file": value} if isinstance(value, str) else value


def _named_entry(value: object) -> object:
    return {"name": value.strip()} if isinstance(value, str) else value


class Experiment(StrictModel):
    """Scenarios x swept values x strategies x mechanisms x seeds. See docs/experiments.md."""

    version: Literal[1] = 1
    name: Name = "Comparison"
    scenarios: Annotated[
        list[Annotated[ScenarioEntry, BeforeValidator(_scenario_entry)]], _AS_LIST
    ] = Field(min_length=1)
    strategies: Annotated[list[Annotated[GridEntry, BeforeValidator(_named_entry)]], _AS_LIST] = (
        Field([])
    )
    dispatchers: Annotated[
        list[Annotated[DispatcherEntry, BeforeValidator(_named_entry)]], _AS_LIST
    ] = Field([], exclude_if=is_unset)
    mechanisms: Annotated[list[Annotated[GridEntry, BeforeValidator(_named_entry)]], _AS_LIST] = (
        Field([], exclude_if=is_unset)
    )
    seeds: list[_Seed] = Field(list(range(1, 11)), min_length=1, max_length=MAX_SEEDS)
    rounds: Round | None = None
    noise: Amount | None = None
    at: Annotated[list[Round], _AS_LIST] = Field([], max_length=1000)
    recent: Round = 1000
    measures: Annotated[list[_MeasureName], _AS_LIST] = Field([])
    sweep: Annotated[dict[str, Annotated[list[Any], _AS_LIST]], BeforeValidator(flattened)] = Field(
        {}, exclude_if=operator.not_
    )
    baseline: str | None = None

    @field_validator("sweep")
    @classmethod
    def _distinct_values(cls, sweep: dict[str, list[Any]]) -> dict[str, list[Any]]:
        for field, values in sweep.items():
            if not values:
                raise ValueError(f"{field} has an empty list of values")
            value, count = Counter(map(as_text, values)).most_common(1)[0]
            if count > 1:
                raise ValueError(f"{field} has the value {value[:80]} twice")
        return sweep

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

    def recent_rounds(self, kind: Kind) -> int:
        return self.recent if "recent" in self.model_fields_set else kind.scorer.recent_rounds

    def shown_measures(self, kind: Kind, has_mechanism: bool) -> list[str]:
        """Those that were asked for, or else those that the other fields call for."""
        known = kind.measures.compared
        holds = {
            "if recent is set": "recent" in self.model_fields_set,
            "if mixed": any(entry.seats for entry in self.scenarios),
            "with a mechanism": has_mechanism,
            "if asked": False,
        }
        usual = [name for name in known if holds.get(known[name].shown, True)]
        return self.asked_measures(kind) or usual

    def asked_measures(self, kind: Kind) -> list[str]:
        return [name for name in dict.fromkeys(self.measures) if name in kind.measures.compared]
