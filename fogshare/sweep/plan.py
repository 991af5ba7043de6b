"""Checks a whole experiment, and cuts it into cells."""

import itertools
import math
import os
from collections import Counter
from collections.abc import Container
from dataclasses import dataclass
from pathlib import Path

from fognode.dispatcher_loading import prepare_dispatcher
from fognode.registry import resolve, roles_in
from fognode.user_code.loading import anchored, anchored_game, anchored_name
from fogshare.simulator import seats_playing
from fogshare.sweep.cell import Cell
from fogshare.sweep.experiment import Experiment, ScenarioEntry
from fogshare.sweep.given_classes import GivenClasses
from fogshare.sweep.source_files import SourceReader
from shared.errors import InputError, suggestion, within
from shared.kinds.registry import all_kinds, kind_of, terms_of
from shared.model.timeline import Timeline
from shared.scenario.code_names import with_dispatcher, with_strategies
from shared.scenario.generator import generate_scenario
from shared.scenario.loading import load_scenario
from shared.scenario.mechanism_names import MechanismSpec
from shared.scenario.presets import PRESETS
from shared.scenario.schema import Scenario, StrategySpec
from shared.scenario.trace_file import with_trace_read

AS_GIVEN = "as given"
MAX_PAIRINGS = 10_000
# Bounds on one batch of seeds. They keep memory small, and depend on nothing but the experiment.
_MOST_SEEDS, _MOST_NUMBERS = 100, 10_000


@dataclass(frozen=True, eq=False)
class Pairing:
    """One strategy at one choice of parameters, or one dispatcher, in one game: a row."""

    scenario: str
    strategy: str
    """The label, of a dispatcher too."""
    spec: StrategySpec | None
    cells: list[Cell]
    mechanism: str | None = None
    """Its label, if mechanisms are compared."""

    @property
    def label(self) -> str:
        """What tells it from the others in its scenario."""
        if self.mechanism and self.strategy == AS_GIVEN:
            return self.mechanism
        return ", ".join(filter(None, (self.strategy, self.mechanism)))


def plan(experiment: Experiment, folder: Path) -> list[Pairing]:
    """Relative paths start from `folder`."""
    games = []
    for index, entry in enumerate(experiment.scenarios):
        with within(f"scenarios[{index}]"):
            games.append(_game(entry, experiment, folder))
    labels = [_label(entry, game) for entry, game in zip(experiment.scenarios, games, strict=True)]
    _check_distinct(labels, "scenarios")
    longest = max(game.rounds for game in games)
    if max(experiment.at, default=0) > longest:
        raise InputError(f"at: round {max(experiment.at):,} is after the last round, {longest:,}")
    _check_measures(experiment, games)
    _check_size(experiment)
    strategies, reader = _strategies(experiment, folder), SourceReader()
    dispatchers, pairings = _dispatchers(experiment, folder, dict(strategies)), []
    mechanisms = _mechanisms(experiment, folder)
    for label, entry, game in zip(labels, experiment.scenarios, games, strict=True):
        with within(f"scenario {label!r}"):
            seats = _seats(entry, game)
            rivals = [(own, spec, game) for own, spec in strategies]
            rivals += [(own, None, with_dispatcher(game, name)) for own, name in dispatchers]
            for (own, spec, base), (rule, mechanism) in itertools.product(rivals, mechanisms):
                played = _seated(base.override(mechanism=mechanism), seats, spec)
                cells = _cells(played, seats, experiment, reader)
                pairings.append(Pairing(label, own, spec, cells, rule))
    return pairings


def _game(entry: ScenarioEntry, experiment: Experiment, folder: Path) -> Scenario:
    own = with_trace_read(entry.model_extra or {}, folder)
    if "seed" in own:
        raise InputError("seed: the experiment's `seeds` take its place")
    if (entry.file is not None) + (entry.generate is not None) + ("preset" in own) > 1:
        raise InputError("give only one of preset, file and generate")
    if "strategy" in own and experiment.strategies and not entry.seats:
        raise InputError(
            "`strategy` is for the rest of a mixed field, so name the compared `seats`"
        )
    base = None
    common = experiment.model_dump(include={"rounds", "noise"}, exclude_none=True)
    if entry.file is not None:
        found = load_scenario(entry.file if entry.file in PRESETS else _file(entry.file, folder))
        base = anchored_game(found, Path())
    elif entry.generate is not None:
        base = generate_scenario(**entry.generate.model_dump())
        common |= entry.generate.model_dump(include={"noise"}, exclude_none=True)
    game = base.override(common | own) if base else Scenario.parse(common | own)
    if entry.load:
        terms_of(game).require_simulable(game)
        game = kind_of(game).scorer.at_load(game, entry.load)
    return anchored_game(game, folder)


def _file(name: str, folder: Path) -> Path:
    path = folder / os.path.expanduser(name)  # noqa: PTH111 (never raises)
    if not path.suffix and not path.exists():
        raise InputError(f"no preset or file {name[:80]!r}; {suggestion(name, PRESETS)}")
    return path


def _label(entry: ScenarioEntry, game: Scenario) -> str:
    unnamed = game.name == Scenario.model_fields["name"].default
    return entry.label or (Path(entry.file).stem if entry.file and unnamed else game.name)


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
    count = len(experiment.scenarios)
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
    return game


def _cells(
    game: Scenario, seats: list[int], experiment: Experiment, reader: SourceReader
) -> list[Cell]:
    at = sorted({round for round in experiment.at if round < game.rounds} | {game.rounds})
    size = max(1, min(_MOST_SEEDS, _MOST_NUMBERS // (len(game.nodes) * len(game.tasks))))
    code, seeds = reader.files_for(game), experiment.seeds
    classes = GivenClasses.of(game)
    recent = experiment.recent_rounds(kind_of(game))
    return [
        Cell(game, seeds[first : first + size], seats, at, recent, code, classes)
        for first in range(0, len(seeds), size)
    ]
