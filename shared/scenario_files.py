"""Scenarios from presets and files."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any, TypeAlias

import yaml

from shared.presets import PRESETS
from shared.scenario import Scenario

ScenarioSource: TypeAlias = Scenario | Mapping[str, Any] | str | os.PathLike[str]


def load_scenario(source: ScenarioSource) -> Scenario:
    """A scenario from a preset's name, a YAML, JSON or TOML file, or a mapping of its fields."""
    if isinstance(source, Scenario):
        return source
    if isinstance(source, Mapping):
        return Scenario.parse(dict(source))
    if isinstance(source, str) and source in PRESETS:
        return Scenario.parse({"preset": source})
    return Scenario.parse(yaml.safe_load(Path(source).read_bytes()), str(source))
