"""Scenarios from presets and files."""

import os
from collections.abc import Mapping
from enum import Enum
from pathlib import Path
from typing import Any, TypeAlias

from shared.errors import InputError, suggestion
from shared.parsing.documents import read_document
from shared.scenario.presets import PRESETS
from shared.scenario.schema import Scenario
from shared.scenario.trace_file import with_trace_read

ScenarioSource: TypeAlias = Scenario | Mapping[str, Any] | str | os.PathLike[str]


def load_scenario(source: ScenarioSource) -> Scenario:
    """A scenario from a preset's name, a YAML, JSON or TOML file, or a mapping of its fields."""
    if isinstance(source, Scenario):
        return source
    if isinstance(source, Mapping):
        return Scenario.parse(with_trace_read(dict(source)))
    if isinstance(source, Enum):
        source = source.value
    if not isinstance(source, str | os.PathLike):
        raise InputError(
            f"a scenario is a preset, a file or a mapping, not {type(source).__name__}"
        )
    if isinstance(source, str) and source in PRESETS:
        return Scenario.parse({"preset": source})
    path = Path(os.path.expanduser(source))  # noqa: PTH111 - Path's raises for an unknown user
    if path.suffix.lower() in (".csv", ".tsv", ".xlsx"):
        raise InputError(f"{path}: a table becomes a scenario with `fogshare import`")
    if not (path.suffix or len(path.parts) > 1 or (path.name and os.path.lexists(path))):
        word = os.fspath(source)
        raise InputError(f"no preset or file {word[:80]!r}; {suggestion(word, PRESETS)}")
    return Scenario.parse(with_trace_read(read_document(path), path.parent), str(path))
