"""Checks a whole experiment, and cuts it into cells."""

import itertools
import math
from collections import Counter
from collections.abc import Container
from dataclasses import dataclass
from pathlib import Path

from fognode.dispatcher_loading import prepare_dispatcher
from fognode.registry import resolve, roles_in
from fognode.user_code.loading import anchored, anchored_name
from fogshare.simulator import seats_playing
from fogshare.sweep.cell import Cell
from fogshare.sweep.experiment import Experiment, ScenarioEntry
from fogshare.sweep.games import game_of, label_of
from fogshare.sweep.given_classes import GivenClasses
from fogshare.sweep.points import Point, points_of, setting_of
from fogshare.sweep.source_files import SourceReader
from fogshare.sweep.tunables import Tuner
from shared.errors import InputError, suggestion, within
from shared.kinds.registry import all_kinds, kind_of, terms_of
from shared.measures.deviation import DEVIATION_GAIN
from shared.model.timeline import Timeline
from shared.scenario.code_names import with_dispatcher, with_strategies
from shared.scenario.mechanism_names import MechanismSpec
from shared.scenario.schema import Scenario, StrategySpec

AS_GIVEN = "as given"
MAX_PAIRINGS = 10_000
# Bounds on one batch of seeds. They keep memory small, and depend on nothing but the experiment.
_MOST_SEEDS, _MOST_NUMBERS = 100, 10_000
_SET_BY_RIVALS = {
    "strategy": "strategies",
    "nodes.strategy": "strategies",
    "stream.dispatcher": "dispatchers",
    "mechanism": "mechanisms",
}


@dataclass(frozen=True, eq=False)
class Pairing:
    """One strategy at one choice of parameters, or one dispatcher, in one game: a row."""

    scenario: str
    strategy: str
    """The label, of a dispatcher too."""
    spec: StrategySpec | None
    cells: list[Cell]
    mechanism: str | None
    """Its label, if mechanisms are compared."""
    point: Point

    @property
    def label(self) -> str:
        """What tells it from the others in its setting."""
        if self.mechanism and self.strategy == AS_GIVEN:
            return self.mechanism
        return ", ".join(filter(None, (self.strategy, self.mechanism)))

    @property
    def setting(self) -> str:
        return setting_of(self.scenario, self.point)


def plan(experiment: Experiment, folder: Path) -> list[Pairing]:
    """Relative paths start from `folder`."""
    _check_size(experiment)
    _check_not_compared(experiment)
    settings = _settings(experiment, folder)
    games = [game for *_, game in settings]
    longest = max(game.rounds for game in games)
    if max(experiment.at, default=0) > longest:
        raise InputError(f"at: round {max(experiment.at):,} is after the last round, {longest:,}")
    _check_measures(experiment, games)
    strategies, reader = _strategies(experiment, folder), SourceReader()
    dispatchers, pairings = _dispatchers(experiment, folder, dict(strategies)), []
    mechanisms, tuner = _mechanisms(experiment, folder), Tuner()
    for label, entry, point, game in settings:
        with within(f"scenario {setting_of(label, point)!r}"):
            seats = _seats(entry, game)
            rivals = [(own, spec, game) for own, spec in strategies]
            rivals += [(own, None, with_dispatcher(game, name)) for own, name in dispatchers]
            for (own, spec, base), (rule, mechanism) in itertools.product(rivals, mechanisms):
                seated = _seated(base.override(mechanism=mechanism), seats, spec)
                _require_playable(played := tuner.tuned(seated, seats, point))
                cells = _cells(played, seats, experiment, reader)
                pairings.append(Pairing(label, own, spec, cells, rule, point))
    with within("sweep"):
        tuner.require_all_used(experiment.sweep)
    return pairings


def _settings(
    experiment: Experiment, folder: Path
) -> list[tuple[str, ScenarioEntry, Point, Scenario]]:
    """Each scenario at each point of the sweep, with its label."""
    settings, labels = [], list[str]()
    for index, entry in enumerate(experiment.scenarios):
        for point in points_of(experiment.sweep):
            with within(setting_of(f"scenarios[{index}]", point)[:200]):
                game = game_of(entry, experiment, point, folder)
            if len(labels) == index:
                labels.append(label_of(entry, game, experiment))
            settings.append((labels[index], entry, point, game))
    _check_distinct(labels, "scenarios")
    return settings


def _check_not_compared(experiment: Experiment) -> None:
    """The rivals would replace the swept value, and all points would be one game."""
    is_mixed = all(entry.seats for entry in experiment.scenarios)
    for field in experiment.sweep:
        group = _SET_BY_RIVALS.get(field.removesuffix(".name"))
        if group and getattr(experiment, group) and not (group == "strategies" and is_mixed):
            raise InputError(f"sweep: {field} cannot be swept while {group} are compared")


def _check_distinct(labels: list[str], what: str) -> None:
    for label, count in Counter(labels).items():
        if count > 1:
            raise InputError(
                f"two {what} are both called {label!r}: drop one, or give it a `label`"
            )


def _check_measures(experiment: Experiment, games: list[Scenario]) -> None:
    for name in experiment.measures:
        if not any(name in kind_of(game).measures.compared for game in games):
            kinds = (kind.terms.plural for kind in all_kinds() if name in kind.measures.compared)
            raise InputError(
                f"measures: {name} is for {' or '.join(kinds)}, and no scenario is one"
            )


def _check_size(experiment: Experiment) -> None:
    count = len(experiment.scenarios) * math.prod(map(len, experiment.sweep.values()))
    for group in ("strategies", "mechanisms"):
        sizes = [math.prod(map(len, entry.grid.values())) for entry in getattr(experiment, group)]
        if 0 in sizes:
            raise InputError(f"{group}[{sizes.index(0)}]: a parameter has an empty list of values")
        count *= sum(sizes) or 1
    if count > MAX_PAIRINGS:
        raise InputError(
            f"scenarios x strategies x values should be at most {MAX_PAIRINGS:,}, not {count:,}"
        )


def _strategies(experiment: Experiment, folder: Path) -> list[tuple[str, StrategySpec | None]]:
    strategies: list[tuple[str, StrategySpec | None]] = []
    for entry in experiment.strategies:
        for label, fields in entry.variants():
            resolve(spec := anchored(StrategySpec.parse(fields), folder))
            strategies.append((label, spec))
    _check_distinct([label for label, _ in strategies], "strategies")
    return strategies or ([] if experiment.dispatchers else [(AS_GIVEN, None)])


def _mechanisms(experiment: Experiment, folder: Path) -> list[tuple[str | None, object]]:
    """Their labels and fields. Without any, each scenario keeps its own."""
    variants = [each for entry in experiment.mechanisms for each in entry.variants()]
    _check_distinct([label for label, _ in variants], "mechanisms")
    for label, fields in variants:
        MechanismSpec.parse(fields, f"mechanism {label}")
        fields["name"] = anchored_name(fields["name"], folder)
    return [*variants] or [(None, None)]


def _dispatchers(
    experiment: Experiment, folder: Path, taken: Container[str]
) -> list[tuple[str, str]]:
    """Their labels and names. `random` is the name of a strategy too."""
    labels = [entry.label or entry.name for entry in experiment.dispatchers]
    _check_distinct(labels, "dispatchers")
    return [
        (f"{label} (dispatcher)" if label in taken else label, anchored_name(entry.name, folder))
        for label, entry in zip(labels, experiment.dispatchers, strict=True)
    ]


def _seats(entry: ScenarioEntry, game: Scenario) -> list[int]:
    if entry.seats is None:
        return [k for k, node in enumerate(game.nodes) if not node.external]
    for name in entry.seats:
        if name not in game.names:
            raise InputError(f"seats: no node {name!r}; {suggestion(name, game.names)}")
    return [k for k, name in enumerate(game.names) if name in entry.seats]


def _seated(game: Scenario, seats: list[int], spec: StrategySpec | None) -> Scenario:
    if spec is not None:
        chosen = set(seats)
        specs = [spec if k in chosen else node.strategy for k, node in enumerate(game.nodes)]
        game = with_strategies(game, specs)
    return game


def _require_playable(game: Scenario) -> None:
    for node in game.nodes:
        if node.external and not node.optional:
            raise InputError(
                f"seat {node.name!r} is external, and a comparison has no client for it: "
                "give it a strategy, make it optional, or name it in `seats`"
            )
    terms_of(game).require_simulable(game)
    timeline = Timeline(game)
    for start in timeline.starts:
        seats_playing(game, timeline, start)
    roles_in(game)
    prepare_dispatcher(game)


def _cells(
    game: Scenario, seats: list[int], experiment: Experiment, reader: SourceReader
) -> list[Cell]:
    at = sorted({round for round in experiment.at if round < game.rounds} | {game.rounds})
    size = max(1, min(_MOST_SEEDS, _MOST_NUMBERS // (len(game.nodes) * len(game.tasks))))
    code, seeds = reader.files_for(game), experiment.seeds
    classes = GivenClasses.of(game)
    recent = experiment.recent_rounds(kind_of(game))
    searches = DEVIATION_GAIN.name in experiment.measures
    return [
        Cell(game, seeds[first : first + size], seats, at, recent, code, classes, searches)
        for first in range(0, len(seeds), size)
    ]
