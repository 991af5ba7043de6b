"""The parameters that a strategy or a mechanism has, and sweeps over them."""

from collections.abc import Collection, Iterable
from typing import Any

from fognode.mechanism_loading import find_mechanism
from fognode.registry import find_strategy
from fognode.user_code.configured import settings_class
from fogshare.sweep.points import Point
from shared.errors import InputError, suggestion
from shared.scenario.code_names import with_strategies
from shared.scenario.mechanism_names import BUILT_IN_MECHANISMS, MechanismSpec
from shared.scenario.schema import EXTERNAL, Scenario, StrategySpec


def of_strategy(name: str) -> Collection[str]:
    return () if name == EXTERNAL else find_strategy(name).Settings.model_fields


def of_mechanism(name: str) -> Collection[str]:
    name = MechanismSpec.parse({"name": name}, "--mechanism").name
    settings = BUILT_IN_MECHANISMS.get(name) or settings_class(find_mechanism(name))
    return settings.model_fields if settings else ()


def is_parameter(field: str) -> bool:
    """Whether a swept field is one, such as `mechanism.price`."""
    owner, _, name = field.partition(".")
    return owner in ("strategy", "mechanism") and name not in ("", "name")


class Tuner:
    """Gives swept parameters to the rivals that have them. The rest are the same at each point."""

    def __init__(self) -> None:
        self._known: set[str] = set()

    def tuned(self, game: Scenario, seats: list[int], point: Point) -> Scenario:
        if not (swept := {field: point[field] for field in filter(is_parameter, point)}):
            return game
        if own := self._own(swept, "mechanism", of_mechanism(game.mechanism.name)):
            game = game.override(mechanism=game.mechanism.model_dump() | own)
        specs = [node.strategy for node in game.nodes]
        for k in seats:
            if own := self._own(swept, "strategy", of_strategy(specs[k].name)):
                specs[k] = StrategySpec.parse(specs[k].model_dump() | own)
        return with_strategies(game, specs)

    def require_all_used(self, swept: Iterable[str]) -> None:
        for field in (each for each in filter(is_parameter, swept) if each not in self._known):
            owner, _, name = field.partition(".")
            others = [each for each in sorted(self._known) if each.startswith(owner)]
            hint = suggestion(field, others) if others else "they have none"
            raise InputError(f"no compared {owner} has a parameter {name[:80]!r}; {hint}")

    def _own(self, swept: Point, owner: str, names: Collection[str]) -> dict[str, Any]:
        fields = {f"{owner}.{name}": name for name in names}
        self._known |= fields.keys()
        return {name: swept[field] for field, name in fields.items() if field in swept}
