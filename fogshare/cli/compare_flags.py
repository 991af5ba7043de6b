"""Parses the options of `fogshare compare` into the fields of an experiment."""

from pathlib import Path
from typing import Any

from fognode.user_code.loading import anchored_name
from fogshare.cli.options import parse_value
from fogshare.sweep.experiment import DispatcherEntry, Experiment, GridEntry
from fogshare.sweep.sources import from_working_folder
from fogshare.sweep.tunables import of_mechanism, of_strategy
from shared.errors import InputError, suggestion
from shared.parsing.plain import written_out

_GROUPS = {"strategies": ("--strategy", of_strategy), "mechanisms": ("--mechanism", of_mechanism)}


def entries(
    names: dict[str, list[str] | None],
    params: list[str] | None,
    written: Experiment,
    file: Path | None,
) -> dict[str, list[dict[str, Any]]]:
    """The strategies and mechanisms to compare. A --param goes to each that has that parameter."""
    chosen = {
        group: [_entry(name, flag, bool(file)) for name in items(names[group])]
        or [entry.model_dump() for entry in getattr(written, group)]
        for group, (flag, _) in _GROUPS.items()
    }
    if not (tries := grid(params, "--param", "nu=0.01,0.03")):
        return chosen
    if not any(chosen.values()):
        raise InputError("--param sets a parameter of --strategy or --mechanism, so give that too")
    known = [
        (entry, parameters(anchored_name(entry["name"], file.parent if file else Path())))
        for group, (_, parameters) in _GROUPS.items()
        for entry in chosen[group]
    ]
    for name, tried in tries.items():
        if not (having := [entry for entry, fields in known if name in fields]):
            others = [field for _, fields in known for field in fields]
            hint = suggestion(name, others) if others else "they have none"
            groups = " or ".join(group for group in chosen if chosen[group])
            raise InputError(f"--param: none of these {groups} has a parameter {name!r}; {hint}")
        for entry in having:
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


def grid(options: list[str] | None, flag: str, example: str) -> dict[str, list[Any]]:
    found: dict[str, list[Any]] = {}
    for option in options or []:
        name, _, text = option.partition("=")
        if not (tried := values([text])):
            raise InputError(f"{flag} should be NAME=VALUES, as in {example}, not {option!r}")
        found.setdefault(name.strip(), []).extend(tried)
    return found


def _entry(name: str, flag: str, beside_file: bool) -> dict[str, Any]:
    """A path in a flag starts from the working folder, wherever the experiment file is."""
    fields = from_working_folder(name) if beside_file else {"name": name}
    return GridEntry.parse(fields, flag).model_dump()
