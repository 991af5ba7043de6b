"""Finds strategies by name: built in, registered by a package, or in a user's own code."""

import importlib
import inspect
import pkgutil
from functools import cache
from importlib.metadata import EntryPoint, entry_points
from pathlib import Path

from fognode import strategies
from fognode.dispatcher_loading import prepare_dispatcher
from fognode.mechanism_loading import prepare_mechanism
from fognode.reward_loading import prepare_reward
from fognode.strategy import Strategy
from fognode.tracebacks import blame
from fognode.user_code.checks import concrete_subclass, require_plain_methods
from fognode.user_code.loading import class_named, file_named, surroundings
from shared.errors import InputError, suggestion, within
from shared.kinds.registry import terms_of
from shared.kinds.terms import Terms
from shared.parsing.validation import StrictModel
from shared.protocol.roles import Sees, names_code
from shared.scenario.schema import EXTERNAL, Node, Scenario, StrategySpec

ENTRY_POINT_GROUP = "fogshare.strategies"


@cache
def built_in_names() -> tuple[str, ...]:
    found = pkgutil.iter_modules(strategies.__path__)
    return tuple(module.name for module in found if not module.name.startswith("_"))


def registered_names() -> list[str]:
    return [*built_in_names(), *sorted(set(_plug_ins()) - set(built_in_names()))]


def file_of(name: str) -> Path | None:
    """The file that a strategy's name points into, if it is not a built-in's."""
    return None if name in built_in_names() else file_named(name, _plug_ins())


def find_strategy(name: str, trusted: bool = True) -> type[Strategy]:
    """Return the strategy class of that name. Only a `trusted` name may point to code."""
    if name in built_in_names():
        return _built_in(name)
    if trusted and names_code(name):
        kind = class_named(name, "strategy")
        with surroundings(name):
            return _checked(kind, name)
    if names_code(name):
        raise InputError(
            f"strategy {name[:80]!r} names code, which is never loaded on word from the network. "
            "Make the seat `external` and attach it with `fogshare node --strategy`"
        )
    if name in _plug_ins():
        with blame(f"loading the plug-in strategy {name!r}"):
            plug_in = _plug_ins()[name].load()
        return _checked(plug_in, name)
    if name.endswith(".py"):
        raise InputError(f"name the class too, as in {name[:80]}:Mine")
    hint = suggestion(name, [*registered_names(), EXTERNAL])
    raise InputError(f"unknown strategy {name[:80]!r}; {hint}")


def resolve(spec: StrategySpec, trusted: bool = True) -> tuple[type[Strategy], StrictModel]:
    """A strategy's class and its validated settings."""
    kind = find_strategy(spec.name, trusted)
    with surroundings(spec.name), blame(f"checking the settings of {spec.name}", InputError):
        return kind, kind.Settings.parse(spec.parameters, f"strategy {spec.name}")


def prepare_rules(scenario: Scenario, trusted: bool = True) -> None:
    """Load and check the user's code that measuring a game needs: its reward and its mechanism."""
    prepare_reward(scenario, trusted)
    prepare_mechanism(scenario, trusted)


def roles_in(scenario: Scenario, trusted: bool = True) -> list[Sees]:
    """Return what each seat sees. Raises if any of the user's code does not suit the game."""
    prepare_rules(scenario, trusted)
    prepare_dispatcher(scenario, trusted)
    known = {StrategySpec(name=EXTERNAL).key: Sees.ALLOCATION}
    roles = []
    for node in scenario.nodes:
        if (key := node.strategy.key) not in known:
            with within(f"node {node.name!r}"):
                known[key] = resolve(node.strategy, trusted)[0].sees
                require_suited(node.strategy.name, known[key], terms_of(scenario))
        roles.append(known[key])
    if team := [n for n, sees in zip(scenario.nodes, roles, strict=True) if sees is Sees.TEAM]:
        _check_team(team, scenario)
    return roles


def require_suited(name: str, sees: Sees, terms: Terms) -> None:
    """Refuse a strategy that learns from what this kind of game does not have."""
    if sees in terms.unsuited:
        raise InputError(f"{name} {terms.unsuited[sees]}")


def _check_team(team: list[Node], scenario: Scenario) -> None:
    name, tasks = team[0].strategy.name, len(scenario.tasks)
    alike = f"{name} is central: one process plays all the central seats, so they need the same"
    if len({node.strategy.key for node in team}) > 1:
        raise InputError(f"{alike} strategy and parameters")
    # Without jobs a game must replay exactly, and a seat that has left cannot be read again.
    spans = {(node.first_round, node.last_round) for node in team}
    if len(spans) > 1 and not terms_of(scenario).runs_jobs:
        raise InputError(f"{alike} first_round and last_round in a formula game")
    if find_strategy(name)._needs_seconds and (bare := [n for n in team if not n.seconds]):
        raise InputError(
            f"{name} shares out jobs by their true times, so node {bare[0].name!r} needs `seconds` "
            "in a scenario with a `jobs` block, such as the preset devices. `fogshare calibrate` "
            "measures them"
        )
    if len(team) > tasks and find_strategy(name)._needs_a_task_per_seat:
        raise InputError(
            f"{name} gives each of its nodes a task of its own, so it needs "
            f"K <= M, but it has {len(team)} nodes for {tasks} tasks"
        )


@cache
def _built_in(name: str) -> type[Strategy]:
    module = importlib.import_module(f"{strategies.__name__}.{name}")
    return _checked(getattr(module, name.title().replace("_", "")), name)


@cache
def _plug_ins() -> dict[str, EntryPoint]:
    return {entry.name: entry for entry in entry_points(group=ENTRY_POINT_GROUP)}


def _checked(found: object, name: str) -> type[Strategy]:
    kind: type[Strategy] = concrete_subclass(found, Strategy, f"strategy {name}")
    if not (isinstance(kind.Settings, type) and issubclass(kind.Settings, StrictModel)):
        raise InputError(f"the Settings of {name} should be a subclass of fogshare.Settings")
    if not isinstance(kind.sees, Sees):
        raise InputError(f"the `sees` of {name} should be a member of fogshare.Sees")
    require_plain_methods(f"strategy {name}", kind.start, kind.ask, kind.tell)
    try:
        inspect.signature(kind).bind("seat", "settings")
    except TypeError:
        raise InputError(
            f"strategy {name} should set up its state in `start(self)`, not in `__init__`"
        ) from None
    return kind
