"""The game that an entry of `scenarios` stands for, at one point of a sweep."""

import os
from pathlib import Path
from typing import Any

from fognode.user_code.loading import anchored_game
from fogshare.sweep.dotted import path_of, with_value
from fogshare.sweep.experiment import Experiment, ScenarioEntry
from fogshare.sweep.points import Point
from fogshare.sweep.tunables import is_parameter
from shared.errors import InputError, suggestion, within
from shared.kinds.registry import kind_of, terms_of
from shared.scenario.generator import Recipe, generate_scenario
from shared.scenario.loading import load_scenario
from shared.scenario.presets import PRESETS
from shared.scenario.schema import Scenario
from shared.scenario.trace_file import with_trace_read

_BLOCKS = ("jobs", "stream", "network")
_NOT_SWEPT = {
    "seed": "the experiment's `seeds` take its place. A generated game has `generate.seed`",
    "preset": "list the presets as scenarios",
    "name": "it changes nothing in a game",
    "format_version": "it changes nothing in a game",
}


def game_of(entry: ScenarioEntry, experiment: Experiment, point: Point, folder: Path) -> Scenario:
    """Relative paths start from `folder`. The load is set last, so that it holds."""
    entry, fields = _with_point(entry, point)
    game = _with_fields(_as_written(entry, experiment, folder), fields, folder)
    if entry.load:
        terms_of(game).require_simulable(game)
        game = kind_of(game).scorer.at_load(game, entry.load)
    return anchored_game(game, folder)


def label_of(entry: ScenarioEntry, game: Scenario, experiment: Experiment) -> str:
    if entry.label or "generate.seed" in experiment.sweep:  # the game's name has that seed
        return entry.label or "generated"
    unnamed = game.name == Scenario.model_fields["name"].default
    return Path(entry.file).stem if entry.file and unnamed else game.name


def _with_point(entry: ScenarioEntry, point: Point) -> tuple[ScenarioEntry, Point]:
    """The entry with the swept `load` and fields of `generate`, and the fields that are left."""
    written, fields = entry.model_dump(exclude_unset=True), {}
    for field, value in point.items():
        name = field.removeprefix("generate.")
        if field == "load":
            written["load"] = value
            if entry.generate:  # it makes a jobs game only if it has a load
                written["generate"] = {"load": value} | written["generate"]
        elif name != field or (entry.generate and _is_only_a_recipes(field, value)):
            if not entry.generate:
                raise InputError(f"{field}: is for a scenario that has `generate`")
            written["generate"] = written["generate"] | {name: value}
        elif not is_parameter(field):
            fields[field] = value
    return ScenarioEntry.parse(written) if point else entry, fields


def _is_only_a_recipes(field: str, value: Any) -> bool:
    """A scenario has `nodes` and `tasks` too, but as lists."""
    is_count = field in ("nodes", "tasks") and not isinstance(value, list)
    return is_count or field in Recipe.model_fields.keys() - Scenario.model_fields.keys()


def _as_written(entry: ScenarioEntry, experiment: Experiment, folder: Path) -> Scenario:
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
    return base.override(common | own) if base else Scenario.parse(common | own)


def _file(name: str, folder: Path) -> Path:
    path = folder / os.path.expanduser(name)  # noqa: PTH111 (never raises)
    if not path.suffix and not path.exists():
        raise InputError(f"no preset or file {name[:80]!r}; {suggestion(name, PRESETS)}")
    return path


def _with_fields(game: Scenario, fields: Point, folder: Path) -> Scenario:
    """All are set at once, since one may be valid only with another."""
    if not fields:
        return game
    dumped, changed = game.model_dump(), dict[str, Any]()
    for field, value in fields.items():
        head, *rest = path_of(field)
        _require_sweepable(game, head, rest, value)
        before = changed.get(head, dumped.get(head))
        if head == "reward" and rest and isinstance(before, str):
            before = {"name": before}
        with within(field):
            changed[head] = with_value(before, rest, value, game.tasks)
    return game.override(with_trace_read(changed, folder))


def _require_sweepable(game: Scenario, head: str, rest: list[str], value: Any) -> None:
    if head in _NOT_SWEPT:
        raise InputError(f"{head} cannot be swept: {_NOT_SWEPT[head]}")
    if head in _BLOCKS and rest and not getattr(game, head):
        raise InputError(f"{game.name} has no `{head}` block")
    if not rest and _is_only_a_recipes(head, value):
        raise InputError(f"{head}: a single number here is for a scenario that has `generate`")
    if head not in (known := [*Scenario.model_fields, "load"]):
        blocks = (name for name in (*_BLOCKS, "feedback") if getattr(game, name))
        inner = [
            f"{name}.{each}" for name in blocks for each in type(vars(game)[name]).model_fields
        ]
        inner += [f"generate.{each}" for each in Recipe.model_fields]
        same = [each for each in inner if each.endswith(f".{head}")]
        field, choices = ".".join([head, *rest]), [n for n in known if n not in _NOT_SWEPT] + inner
        hint = f"did you mean '{same[0]}'?" if same else suggestion(field, choices)
        raise InputError(f"unknown field {field[:80]!r}; {hint}")
