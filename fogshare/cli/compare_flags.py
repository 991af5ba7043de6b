"""Parses the options of `fogshare compare` into the fields of an experiment."""

from pathlib import Path
from typing import Any

from fognode.registry import find_strategy
from fognode.user_code.loading import anchored
from fogshare.cli.options import parse_value
from fogshare.sweep.experiment import DispatcherEntry, Experiment, StrategyEntry
from fogshare.sweep.sources import from_working_folder
from shared.errors import InputError, suggestion
from shared.parsing.plain import written_out
from shared.scenario.schema import StrategySpec


def strategies(
    names: list[str] | None, params: list[str] | None, written: Experiment, file: Path | None
) -> list[dict[str, Any]]:
    """Return the strategies to compare. A --param goes to each one that has that parameter."""
    entries = [_entry(name, bool(file)) for name in items(names)] if names else written.strategies
    folder = file.parent if file else Path()
    chosen = [entry.model_dump() for entry in entries]
    grid: dict[str, list[Any]] = {}
    for param in params or []:
        name, _, text = param.partition("=")
        if not (tried := values([text])):
            raise InputError(f"--param should be NAME=VALUES, as in nu=0.01,0.03, not {param!r}")
        grid.setdefault(name.strip(), []).extend(tried)
    if grid and not entries:
        raise InputError("--param sets a parameter of --strategy, so give that too")
    for name, tried in grid.items():
        specs = [anchored(StrategySpec(name=entry.name), folder) for entry in entries]
        known = [find_strategy(spec.name).Settings.model_fields for spec in specs]
        if not any(name in fields for fields in known):
            names = [field for fields in known for field in fields]
            hint = suggestion(name, names) if names else "they have none"
            raise InputError(f"--param: none of these strategies has a parameter {name!r}; {hint}")
        for entry, fields in zip(chosen, known, strict=True):
            if name in fields:
                entry[name] = tried
    return chosen


def dispatchers(names: list[str] | None, file: Path | None) -> list[dict[str, Any]]:
    for name in items(names):
        DispatcherEntry.parse({"name": name}, "--dispatcher")
    return [from_working_folder(name) if file else {"name": name} for name in items(names)]


def seeds(text: str | None) -> object:
    if text is None:
        return None
    return values([text]) if "," in text else parse_value(text)


def items(options: list[str] | None) -> list[str]:
    """Split the uses of a repeated option at their commas."""
    return [item.strip() for option in options or [] for item in option.split(",") if item.strip()]


def values(options: list[str] | None) -> list[Any]:
    """Split as `items` does and parse each item, but keep a list or a tuple as one value."""
    found: list[Any] = []
    for option in options or []:
        listed = parse_value(f"[{option}]")
        if "(" in option:  # JSON has no tuples, so read it as Python
            listed = written_out(listed)
        found += listed if isinstance(listed, list) else map(parse_value, items([option]))
    return found


def _entry(name: str, beside_file: bool) -> StrategyEntry:
    """A path in a flag starts from the working folder, wherever the experiment file is."""
    StrategySpec.parse({"name": name}, "--strategy")
    return StrategyEntry.parse(from_working_folder(name) if beside_file else {"name": name})
