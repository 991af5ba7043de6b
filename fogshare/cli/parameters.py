"""Gives each --param to the strategies and mechanisms that have that parameter."""

from collections.abc import Collection
from typing import Any

from fognode.mechanism_loading import find_mechanism
from fognode.registry import find_strategy
from fognode.user_code.configured import settings_class
from fogshare.cli.options import strategy_choice
from shared.errors import InputError
from shared.scenario.mechanism_names import BUILT_IN_MECHANISMS, MechanismSpec
from shared.scenario.schema import EXTERNAL


def of_strategy(name: str) -> Collection[str]:
    return () if name == EXTERNAL else find_strategy(name).Settings.model_fields


def of_mechanism(name: str) -> Collection[str]:
    name = MechanismSpec.parse({"name": name}, "--mechanism").name
    settings = BUILT_IN_MECHANISMS.get(name) or settings_class(find_mechanism(name))
    return settings.model_fields if settings else ()


def choices(
    strategy: str | None, mechanism: str | None, params: list[str] | None
) -> dict[str, Any]:
    """A scenario's fields `strategy` and `mechanism`, from the options of those names."""
    if mechanism is None:
        return {"strategy": strategy_choice(strategy, params), "mechanism": None}
    if not mechanism.strip():
        raise InputError("--mechanism should name one, such as toll")
    given = [(param.partition("=")[0].strip(), param) for param in params or []]
    known = of_mechanism(mechanism) if given else ()
    own = [param for name, param in given if name in known or not strategy]
    if strategy:
        given = [each for each in given if each[0] not in known or each[0] in of_strategy(strategy)]
    rest = [param for _, param in given if strategy]
    return {
        "strategy": strategy_choice(strategy, rest),
        "mechanism": strategy_choice(mechanism, own),
    }
