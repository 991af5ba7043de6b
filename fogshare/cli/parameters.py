"""Gives each --param to the strategies and mechanisms that have that parameter."""

from typing import Any

from fogshare.cli.options import strategy_choice
from fogshare.sweep.tunables import of_mechanism, of_strategy
from shared.errors import InputError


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
