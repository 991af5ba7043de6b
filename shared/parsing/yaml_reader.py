"""Reads YAML into plain data, building it from PyYAML's events.

PyYAML's own loader lets a duplicate key win, reads `1e-3` as text and `010` as eight, recurses
without a bound and lets aliases expand without limit. Working from events avoids all of these.
"""

import re
import reprlib
from collections.abc import Iterator
from typing import Any, NamedTuple, NoReturn

import yaml

from shared import limits
from shared.errors import InputError
from shared.parsing.encoding import line_at

TOO_DEEP = f"is nested more than {limits.MAX_NESTING} deep"
_TAG = "tag:yaml.org,2002:"
_TAGS = {None, "!", *(_TAG + name for name in ("str", "int", "float", "bool", "seq", "map"))}
_DIGITS = r"[0-9]++(?:_[0-9]++)*+"
_INTEGER = re.compile(rf"[-+]?{_DIGITS}")
_FLOAT = re.compile(rf"[-+]?(?:{_DIGITS}(?:\.(?:{_DIGITS})?)?|\.{_DIGITS})(?:[eE][-+]?[0-9]+)?")
_WORDS: dict[str, object] = {
    **dict.fromkeys(("", "~", "null")),
    **dict.fromkeys(("true", "yes", "on"), True),
    **dict.fromkeys(("false", "no", "off"), False),
    **{word: float(word.replace(".", "")) for word in (".inf", "+.inf", "-.inf", ".nan")},
}
# Under these keys `no`, `007` and `1.10` are names, and stay as they are written.
_NAMING_KEYS = ("name", "node", "tasks")
# Aliases may grow a text by this factor, which is enough to repeat one node for every seat.
_MOST_GROWTH = 2_000


class _Anchored(NamedTuple):
    """A value that aliases may repeat, with what each repeat adds to the size and the depth."""

    value: object
    size: int
    height: int


def yaml_events(text: str) -> Iterator[Any]:
    """Returns the parser's events, from its fast version in C if that is installed."""
    return iter(yaml.parse(text, getattr(yaml, "CSafeLoader", yaml.SafeLoader)))


def parse_yaml(text: str, where: str) -> object:
    try:
        return _Builder(text, where).document()
    except yaml.MarkedYAMLError as error:
        line = error.problem_mark.line if error.problem_mark else 0
        problem = f"{error.problem}"
        if "nesting depth" in problem:  # the scanner, reading ahead, met its own limit first
            problem = TOO_DEEP
        if error.context and error.context_mark and error.context_mark.line != line:
            problem += f" {error.context} from line {error.context_mark.line + 1}"
        if "\t" in "".join(text.split("\n", line + 1)[line : line + 1]):
            problem += "; YAML is indented with spaces, not tabs"
        raise InputError(f"{where}, line {line + 1}: {problem}") from None
    except yaml.reader.ReaderError as error:
        found = yaml.reader.Reader.NON_PRINTABLE.search(text)
        place = f", line {line_at(text, found.start())}" if found else ""
        raise InputError(f"{where}{place}: {error.reason}") from None


class _Builder:
    """Reads one text's events into data, and enforces the limits of size and depth as it goes."""

    def __init__(self, text: str, where: str) -> None:
        self._events = yaml_events(text)
        self._where = where
        self._anchors: dict[str, _Anchored] = {}
        self._size = 0  # in characters, with every alias written out
        self._most_size = min(limits.MAX_SCENARIO_BYTES, (len(text) + 1) * _MOST_GROWTH)
        self._deepest = 0

    def document(self) -> object:
        data = None
        for event in self._events:
            if isinstance(event, yaml.DocumentStartEvent):
                value = self._value(next(self._events), 0, is_name=False)
                if data is not None and value is not None:
                    self._refuse(event, "a second document starts here; a file holds one")
                data = value if data is None else data
        return data

    def _value(self, event: Any, depth: int, is_name: bool) -> object:
        if isinstance(event, yaml.AliasEvent):
            return self._alias(event, depth)
        if event.tag not in _TAGS:
            self._refuse(event, f"the tag {reprlib.repr(event.tag)} is not supported")
        if event.anchor is None:
            return self._build(event, depth, is_name)
        size, deepest, self._deepest = self._size, self._deepest, depth
        value = self._build(event, depth, is_name)
        self._anchors[event.anchor] = _Anchored(value, self._size - size, self._deepest - depth)
        self._deepest = max(deepest, self._deepest)
        return value

    def _build(self, event: Any, depth: int, is_name: bool) -> object:
        self._size += 1
        if isinstance(event, yaml.ScalarEvent):
            self._size += len(event.value)
            return self._scalar(event, is_name)
        self._reach(event, depth + 1)
        if isinstance(event, yaml.MappingStartEvent):
            return self._mapping(depth + 1)
        items = []
        while not isinstance(item := next(self._events), yaml.SequenceEndEvent):
            items.append(self._value(item, depth + 1, is_name))
        return items

    def _mapping(self, depth: int) -> dict[str, object]:
        fields: dict[str, object] = {}
        lines: dict[str, int] = {}
        while not isinstance(event := next(self._events), yaml.MappingEndEvent):
            if not isinstance(event, yaml.ScalarEvent):
                self._refuse(event, "a key should be a word")
            key = event.value
            if key.startswith("\N{NO-BREAK SPACE}"):
                self._refuse(event, "is indented with no-break spaces; type ordinary ones")
            if key in lines:
                self._refuse(event, f"duplicate key {reprlib.repr(key)}, as on line {lines[key]}")
            lines[key] = _line(event)
            self._size += len(key)
            value = self._value(next(self._events), depth, key in _NAMING_KEYS)
            if key != "<<":
                fields[key] = value
                continue
            for merged in value if isinstance(value, list) else [value]:
                if not isinstance(merged, dict):
                    self._refuse(event, "<< should be given a mapping, or a list of them")
                for name, inherited in merged.items():
                    fields.setdefault(name, inherited)
        return fields

    def _scalar(self, event: Any, is_name: bool) -> object:
        text: str = event.value
        if event.tag in ("!", _TAG + "str") or (event.style and event.tag is None):
            return text
        text = text.strip()
        value: object
        if _INTEGER.fullmatch(text):
            if len(text) > 400:
                self._refuse(event, "the number is too long")
            value = int(text)
        else:
            value = float(text) if _FLOAT.fullmatch(text) else _WORDS.get(text.lower(), text)
        exact = value is None or (type(value) is int and str(value) == text)
        return text if is_name and not exact else value

    def _alias(self, event: Any, depth: int) -> object:
        if (anchored := self._anchors.get(event.anchor)) is None:
            self._refuse(event, f"the alias *{event.anchor[:80]} has no finished anchor above it")
        self._size += anchored.size
        if self._size > self._most_size:
            self._refuse(event, "the aliases expand to too much data")
        self._reach(event, depth + anchored.height)
        return anchored.value

    def _reach(self, event: Any, depth: int) -> None:
        if depth > limits.MAX_NESTING:
            self._refuse(event, TOO_DEEP)
        self._deepest = max(self._deepest, depth)

    def _refuse(self, event: Any, problem: str) -> NoReturn:
        raise InputError(f"{self._where}, line {_line(event)}: {problem}")


def _line(event: Any) -> int:
    return int(event.start_mark.line) + 1
