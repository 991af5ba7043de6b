"""Reads and replaces the names in a game that refer to code: its strategies and its reward."""

from collections.abc import Callable

from shared.scenario.classes import held_class
from shared.scenario.schema import Scenario, StrategySpec


def with_strategies(game: Scenario, specs: list[StrategySpec]) -> Scenario:
    pairs = zip(game.nodes, specs, strict=True)
    nodes = [node.model_copy(update={"strategy": spec}) for node, spec in pairs]
    return game.model_copy(update={"nodes": nodes})


def with_code_at(game: Scenario, place: Callable[[str], str]) -> Scenario:
    """Returns the game with `place` applied to the names of its strategies and its reward."""
    specs = [node.strategy for node in game.nodes]
    moved = [spec.model_copy(update={"name": place(spec.name)}) for spec in specs]
    return with_strategies(game, moved).model_copy(update={"reward": place(game.reward)})


def held_classes(game: Scenario) -> dict[str, type]:
    """Returns the strategies and the reward that were given as classes, by name."""
    names = {game.reward, *(node.strategy.name for node in game.nodes)}
    return {name: kind for name in names if (kind := held_class(name))}
