"""Reads YAML, JSON and TOML into plain data. Every error names the file and the line."""

import re
import reprlib
import tomllib
from collections.abc import Callable
from pathlib import Path

import jiter

from shared import limits
from shared.errors import InputError, suggestion
from shared.parsing.encoding import (
    UNREADABLE,
    CodePageError,
    check_size,
    decode_blocks,
    line_at,
    read_bytes,
)
from shared.parsing.parts import has_more_parts
from shared.parsing.yaml_reader import TOO_DEEP, parse_yaml

# JSON parses quickly, so it may be large enough for the largest game, indented and unrounded.
_MOST_JSON_BYTES = 4 * limits.MAX_SCENARIO_BYTES
_MOST_VALUES = 5 * limits.MAX_CELLS
# Strings, lists and objects are counted by their quotes and brackets, which names may hold too.
_MOST_JSON_PARTS = (50 + limits.MAX_NAME_LENGTH) * (limits.MAX_NODES + limits.MAX_CHANGES)
_DUPLICATE = "duplicate key"
_LONG_NUMBER = f"a number is too long; the limit is {limits.MAX_DIGITS:,} digits"
_HALF_A_PAIR = "a \\u escape is half of a surrogate pair"
_JSON_WORDING = {
    "Detected duplicate key": _DUPLICATE,
    "recursion limit exceeded": TOO_DEEP,
    "number out of range": _LONG_NUMBER,
    "EOF while parsing a string": "Unterminated string",
    "EOF while parsing": "ends in the middle of",
    "lone leading surrogate in hex escape": _HALF_A_PAIR,
    "unexpected end of hex escape": _HALF_A_PAIR,
}
# tomllib takes quadratic time over the parts of a dotted key.
_TOML_LONG_KEY = re.compile(
    r"""(?:\.[ \t]*+(?:[\w-]++|"(?:[^"\\\n]|\\.)*+"|'[^'\n]*+')[ \t]*+){64}"""
)


def read_document(path: Path) -> object:
    """Returns the data in a file. A suffix other than .json and .toml means YAML."""
    format = {".json": "json", ".toml": "toml"}.get(path.suffix.lower(), "yaml")
    return parse_document(read_bytes(path, _most_bytes(format)), format, str(path))


def parse_document(data: bytes, format: str, where: str, most_parts: int | None = None) -> object:
    """Parses `data` in the format "yaml", "json" or "toml". Errors start with `where`."""
    if format not in _PARSERS:
        raise InputError(f"{where}: unknown format {format!r}; {suggestion(format, _PARSERS)}")
    check_size(len(data), _most_bytes(format), where)
    try:
        text = "".join(decode_blocks([data], where))
    except CodePageError as error:
        # The code page does not matter if only comments have letters outside ASCII.
        text = "".join(decode_blocks([data], where, errors="replace"))
        document = _parse(text, format, where, most_parts)
        if UNREADABLE in repr(document):
            raise InputError(str(error)) from None
        return document
    return _parse(text, format, where, most_parts)


def _most_bytes(format: str) -> int:
    return _MOST_JSON_BYTES if format == "json" else limits.MAX_SCENARIO_BYTES


def _parse(text: str, format: str, where: str, most_parts: int | None) -> object:
    if text.count(",") > _MOST_VALUES:
        raise InputError(f"{where}: is too large; the limit is {_MOST_VALUES:,} values")
    if most_parts and has_more_parts(text, format, most_parts):
        limit = f"{most_parts:,} lists, mappings, keys and strings"
        raise InputError(f"{where}: is too large; the limit is {limit}")
    try:
        document = _PARSERS[format](text, where) if text and not text.isspace() else None
    except InputError as error:
        raise InputError(f"{error}{_pasting_advice(text)}") from None
    if document is None:
        raise InputError(f"{where}: is empty")
    return document


def _pasting_advice(text: str) -> str:
    """Points out leftovers of pasting from a web page, which the parsers' errors do not name."""
    for debris, name in (("```", "a Markdown fence"), ("\N{NO-BREAK SPACE}", "a no-break space")):
        if (offset := text.find(debris)) >= 0:
            return f" (line {line_at(text, offset)} has {name})"
    return ""


def _parse_json(text: str, where: str) -> object:
    if text.count("[") + text.count("{") + text.count('"') // 2 > _MOST_JSON_PARTS:
        raise InputError(f"{where}: is too large; it has more fields than any game")
    data = text.encode()
    try:
        document = jiter.from_json(data, catch_duplicate_keys=True)
    except ValueError as error:
        problem, place = _json_fault(str(error), data)
    else:
        if not _is_too_deep(document):
            return document
        problem, place = TOO_DEEP, ""
    # JSON is also YAML, and our YAML reader can name the lines of these two faults.
    if problem.startswith((TOO_DEEP, _DUPLICATE)) and len(data) <= limits.MAX_SCENARIO_BYTES:
        try:
            parse_yaml(text, where)
        except InputError as error:
            if TOO_DEEP in str(error) or _DUPLICATE in str(error):
                raise
    raise InputError(f"{where}{place}: {problem}")


def _json_fault(message: str, data: bytes) -> tuple[str, str]:
    """Rewords jiter's message, and returns it with its place. jiter counts columns in bytes."""
    problem, _, place = message.rpartition(" at line ")
    line, column = map(int, place.split(" column "))
    start = data.split(b"\n", line)[line - 1][:column].decode(errors="replace")
    if problem.startswith(("expected", "key must", "trailing")) and start.endswith(("/", "#")):
        problem = "JSON has no comments; YAML and TOML do"
    for theirs, ours in _JSON_WORDING.items():
        problem = problem[:200].replace(theirs, ours)
    return problem, f", line {line}, column {len(start) or 1}"


def _parse_toml(text: str, where: str) -> object:
    if key := _TOML_LONG_KEY.search(text):
        raise InputError(f"{where}, line {line_at(text, key.start())}: {TOO_DEEP}")
    try:
        document = tomllib.loads(text + "\n")
    except tomllib.TOMLDecodeError as error:
        problem, _, place = str(error).rpartition(" (at ")
        lines = text.rstrip("\n").split("\n")
        line = min(int(found[0]) if (found := re.search(r"\d+", place)) else len(lines), len(lines))
        if re.match("Cannot (overwrite|declare)|Duplicate", problem):
            problem = f"duplicate key in {reprlib.repr(lines[line - 1].strip())}"
        raise InputError(f"{where}, line {line}: {problem[:200]}") from None
    except RecursionError:
        raise InputError(f"{where}: {TOO_DEEP}") from None
    except ValueError:
        raise InputError(f"{where}: {_LONG_NUMBER}") from None
    if _is_too_deep(document):
        raise InputError(f"{where}: {TOO_DEEP}")
    return document


def _is_too_deep(value: object, room: int = limits.MAX_NESTING) -> bool:
    if not isinstance(value, dict | list):
        return False
    items = value.values() if isinstance(value, dict) else value
    nests = not {dict, list}.isdisjoint(map(type, items))  # passes over lists of numbers quickly
    return room == 0 or (nests and any(_is_too_deep(item, room - 1) for item in items))


_PARSERS: dict[str, Callable[[str, str], object]] = {
    "yaml": parse_yaml,
    "json": _parse_json,
    "toml": _parse_toml,
}
