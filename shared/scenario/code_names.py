"""Reads and replaces the names of a game's code: strategies, reward, mechanism and dispatcher."""

from collections.abc import Callable

from shared.errors import InputError
from shared.scenario.classes import held_class
from shared.scenario.dispatcher_names import BUILT_IN_DISPATCHERS
from shared.scenario.reward_names import BUILT_IN_REWARDS
from shared.scenario.schema import Scenario, StrategySpec


def with_strategies(game: Scenario, specs: list[StrategySpec]) -> Scenario:
    pairs = zip(game.nodes, specs, strict=True)
    nodes = [node.model_copy(update={"strategy": spec}) for node, spec in pairs]
    return game.model_copy(update={"nodes": nodes})


def dispatcher_of(game: Scenario) -> str | None:
    return game.stream.dispatcher if game.stream else None


def own_dispatcher(game: Scenario) -> str | None:
    """The name of its dispatcher, if that is a user's code."""
    return name if (name := dispatcher_of(game)) and name not in BUILT_IN_DISPATCHERS else None


def own_rules(game: Scenario) -> dict[str, str]:
    """The names of those of its reward, mechanism and dispatcher that are a user's code."""
    names = {
        "reward": game.reward not in BUILT_IN_REWARDS and game.reward,
        "mechanism": game.mechanism.is_own and game.mechanism.name,
        "dispatcher": own_dispatcher(game),
    }
    return {role: name for role, name in names.items() if name}


def with_dispatcher(game: Scenario, dispatcher: object) -> Scenario:
    """Returns the game under a dispatcher's name or class. None keeps its own."""
    if dispatcher is None:
        return game
    if not game.stream:
        raise InputError(
            f"dispatcher: is for a stream, such as the preset street, and {game.name} has no "
            "`stream` block"
        )
    return game.override(stream=game.stream.model_dump() | {"dispatcher": dispatcher})


def with_code_at(game: Scenario, place: Callable[[str], str]) -> Scenario:
    """Returns the game with `place` applied to the names of all its code."""
    specs = [node.strategy for node in game.nodes]
    moved = [spec.model_copy(update={"name": place(spec.name)}) for spec in specs]
    stream = game.stream
    if stream and (name := own_dispatcher(game)):
        stream = stream.model_copy(update={"dispatcher": place(name)})
    fields: dict[str, object] = {"reward": place(game.reward)}
    if stream:
        fields["stream"] = stream
    if game.mechanism.is_own:
        fields["mechanism"] = game.mechanism.model_copy(update={"name": place(game.mechanism.name)})
    return with_strategies(game, moved).model_copy(update=fields)


def held_classes(game: Scenario) -> dict[str, type]:
    """Returns the code that was given as classes, by name."""
    names = {*own_rules(game).values(), *(node.strategy.name for node in game.nodes)}
    return {name: kind for name in names if (kind := held_class(name))}
