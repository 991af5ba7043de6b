"""Reads web access logs and JSON lines as if they were tables, with a header and rows."""

import json
import re
import reprlib
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import chain, islice
from pathlib import Path

from shared.errors import InputError

_Row = tuple[int, Sequence[object]]
Reader = Callable[[Path, Iterable[str]], Iterator[_Row]]  # its first row is the header

_KEYS_WITHIN = 1000  # lines
_JSON = re.compile(r'\s*(\{\s*"|\[\s*[{\[])')
_W3C_FIELDS = "#Fields:"
# What comes before the time varies: a virtual host, a list of proxies, a user's name. A request
# line may be anything that a client sent.
_ACCESS = re.compile(
    r"(?:(?P<host>(?!\[\d+[-/])\S++) .*?)??"
    r'\[(?P<time>\d\d?/\w{3}/\d{4}[: ][^\[\]]*|\d{4}-\d\d-\d\d[^\[\]]*(?=\] "))\] '
    r'(?:"(?P<method>[^\s"]*+) ?(?P<path>[^\s"?]*+).*?" (?P<status>\d{3}|-)(?!\S))?'
)
_DECODER = json.JSONDecoder(parse_float=str, parse_int=str, parse_constant=str)  # keeps each digit


def reader_for(text: str, has_header: bool) -> Reader | None:
    """Picks a reader by how a file begins. Returns None if the file is an ordinary table."""
    lines = text[:100_000].split("\n")
    if lines[0].startswith("#") and any(line.startswith(_W3C_FIELDS) for line in lines[:10]):
        return _w3c_rows
    top = [line for _, line in islice(_numbered(lines), 10)]
    if has_header and top:  # a single line that looks like a log may be a title above a table
        is_json, is_access = (all(map(test, top)) for test in (_JSON.match, is_access_line))
    else:
        is_json = any(map(_JSON.match, ["".join(top), *top]))
        is_access = any(map(is_access_line, top))
    return _json_rows if is_json else _access_rows if is_access else None


def is_access_line(line: str) -> bool:
    return bool(_ACCESS.match(line[:2000]))


def _numbered(lines: Iterable[str]) -> Iterator[tuple[int, str]]:
    """Yields the lines that are neither empty nor comments, each with its number."""
    for number, line in enumerate(lines, start=1):
        # A byte-order mark lands inside a file when two are joined.
        if (text := line.lstrip("\ufeff").strip()) and not text.startswith("#"):
            yield number, text


def _access_rows(path: Path, lines: Iterable[str]) -> Iterator[_Row]:
    yield 1, list(_ACCESS.groupindex)
    for number, line in _numbered(lines):
        if not (found := _ACCESS.match(line)):
            raise InputError(
                f"{path}, line {number}: {reprlib.repr(line)} is not a line of an access log, with "
                "a time like [01/May/2024:09:30:00 +0000]; delete it, if it is no request"
            )
        yield number, [cell or "-" for cell in found.groups()]


def _w3c_rows(path: Path, lines: Iterable[str]) -> Iterator[_Row]:
    """Reads the format of IIS and CloudFront, whose fields may change when the server restarts."""
    header: list[str] = []
    fields: list[str] = []
    for number, line in enumerate(lines, start=1):
        if line.startswith(_W3C_FIELDS):
            fields = line.removeprefix(_W3C_FIELDS).split()
            if not header:
                yield number, (header := fields)
        elif line.strip() and not line.startswith("#"):
            cells = line.strip().split("\t" if "\t" in line else None)
            if len(cells) != len(fields):
                raise InputError(
                    f"{path}, line {number}: should have the {len(fields)} fields that this access "
                    f"log names, not {len(cells)}"
                )
            by_field = dict(zip(fields, cells, strict=True))
            yield number, [by_field.get(field, "") for field in header]


def _json_rows(path: Path, lines: Iterable[str]) -> Iterator[_Row]:
    records = ((number, _record(path, number, line)) for number, line in _numbered(lines))
    top = list(islice(records, _KEYS_WITHIN))
    keys = list(dict.fromkeys(key for _, record in top for key in record))
    yield 1, keys
    for number, record in chain(top, records):
        yield number, [record.get(key, "") for key in keys]


def _record(path: Path, number: int, line: str) -> dict[str, str]:
    try:
        if isinstance(value := _DECODER.decode(line), dict):
            cells = dict(_flattened(value, ""))
            return {_clean(k): _clean(v) for k, v in cells.items()} if "\\u" in line else cells
        problem = "it is no object"
    except json.JSONDecodeError as error:
        problem = f"{error.msg.removesuffix(' at')} at column {error.colno}"
    except RecursionError:
        problem = "it is nested too deeply"
    raise InputError(
        f"{path}, line {number}: a log in JSON should have one whole object on each line "
        f"({problem}); `jq -c '.[]'` writes an array of objects so"
    )


def _flattened(record: dict[str, object], prefix: str) -> Iterator[tuple[str, str]]:
    for key, value in record.items():
        if isinstance(value, dict):
            yield from _flattened(value, f"{prefix}{key}.")
        elif value is not None:
            yield prefix + key, "[...]" if isinstance(value, list) else str(value).strip()


def _clean(cell: str) -> str:
    """Replaces NUL and lone surrogates, which a JSON escape can spell but no text file holds."""
    return cell.replace("\0", "?").encode(errors="replace").decode()
