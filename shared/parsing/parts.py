"""Counts a text's *parts* before it is parsed: its lists, mappings, keys and strings.

A part takes a few bytes in the text but about a hundred in memory, so a small text could fill the
memory. Numbers are not counted, since each takes at most 32 bytes.
"""

import re
from collections.abc import Iterator
from contextlib import suppress
from itertools import islice

import yaml

from shared.limits import MAX_NESTING
from shared.parsing.yaml_reader import yaml_events

_STRING = r'"(?:[^"\\]++|\\.)*+"?'
_JSON_PART = re.compile(_STRING + r"|[\[{]")
_TOML_PART = re.compile(
    r"(?P<comment>#.*+)"
    r'|"""(?:[^"\\]++|\\[\s\S]|"(?!""))*+"*+'
    r"|'''(?:[^']++|'(?!''))*+'*+"
    rf"|{_STRING}|'[^'\n]*+'?|[\[{{=]"
    r"|\.(?![\d_]++(?:[eE][-+]?[\d_]++)?[ \t]*+[,}\]#\n])"  # a dot in a key opens a table
)
# tomllib keeps a kilobyte of notes on each table or key that has a name of its own.
_TOML_NAME = re.compile(r"^[ \t]*+(?:\[[^\]\n]*+\](?![ \t]*+,)|[^\n=#\[{]*+=)", re.MULTILINE)
_PARTS_A_NAME = 20
_NUMBER = re.compile(r"[-+]?\.?\d[\d_]*+\.?[\d_]*+(?:[eE][-+]?\d++)?")


def has_more_parts(text: str, format: str, most: int) -> bool:
    if format != "toml" and len(text) <= most:
        return False
    counters = {"toml": _toml_parts, "yaml": _yaml_parts}
    parts = _JSON_PART.finditer(text) if format == "json" else counters[format](text)
    return next(islice(parts, most, None), None) is not None


def _toml_parts(text: str) -> Iterator[object]:
    yield from (found for found in _TOML_PART.finditer(text) if not found["comment"])
    for name in set(_TOML_NAME.findall(text)):
        yield from range(_PARTS_A_NAME * (1 + name.count(".")))


def _yaml_parts(text: str) -> Iterator[object]:
    """Stops early at a fault or at deep nesting, which the YAML reader then reports."""
    takes_keys: list[bool] = []
    with suppress(yaml.YAMLError):
        for event in yaml_events(text):
            if isinstance(event, yaml.CollectionStartEvent):
                takes_keys.append(isinstance(event, yaml.MappingStartEvent))
                if len(takes_keys) > MAX_NESTING:
                    return
                yield event
            elif isinstance(event, yaml.CollectionEndEvent):
                takes_keys.pop()
            elif isinstance(event, yaml.ScalarEvent):
                is_number = not (event.style or event.anchor) and _NUMBER.fullmatch(event.value)
                if not is_number or takes_keys[-1:] == [True]:  # a number may be a key
                    yield event
