"""Reads the CSV file that a stream names as its `trace`, into the columns that a scenario holds.

Only loading does this. Validation never opens a file, so a scenario from the network cannot.
"""

import os
import re
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

from shared import limits
from shared.errors import InputError, within

if TYPE_CHECKING:  # they are slow to load, and few scenarios have a trace
    from shared.tables.columns import InputTable

_Fields = TypeVar("_Fields")
_HEADERS = {
    "time": "time(s|secs?|seconds)?",
    "task": "task",
    "deadline": "deadline(s|secs?|seconds)?",
    "size": "size",
    "origin": "origin",
    "bytes": "bytes",
    "work": "work",
    "result_bytes": "resultbytes",
    "bandwidth": "bandwidth",
}
_MAY_BE_EMPTY = ("deadline", "bytes", "work", "result_bytes", "bandwidth")
# The table reader advises options of `fogshare import`, which a scenario does not have.
_ADVICE = {
    r", or name it, as in --encoding.*": "",
    r"name the decimal mark with --decimal.*": "write it with another number of decimals",
}


def with_trace_read(fields: _Fields, folder: Path = Path()) -> _Fields:
    """A scenario's fields, with columns in place of a trace's path, which starts at `folder`."""
    if not isinstance(fields, dict) or not isinstance(stream := fields.get("stream"), Mapping):
        return fields
    if not isinstance(name := stream.get("trace"), str | os.PathLike):
        return fields
    with within("stream.trace"):
        try:
            columns = _read(folder / os.path.expanduser(name))  # noqa: PTH111 (never raises)
        except InputError as error:
            message = str(error)
            for theirs, ours in _ADVICE.items():
                message = re.sub(theirs, ours, message)
            raise InputError(message) from None
    read: Any = fields | {"stream": {**stream, "trace": columns}}
    return read  # type: ignore[no-any-return]


def _read(path: Path) -> dict[str, list[Any]]:
    from shared.tables.columns import tables_under
    from shared.tables.layouts import Column, Layout, likeliest_header

    if "\0" in str(path):
        raise InputError("a file's name cannot hold a NUL")
    columns = {
        name: Column(
            None, [pattern], is_required=name == "time", may_be_empty=name in _MAY_BE_EMPTY
        )
        for name, pattern in _HEADERS.items()
    }
    header = likeliest_header(path, Layout("a trace", columns), None)
    if header.missing:
        advice = "`fogshare import --stream` reads other logs"
        raise InputError(f"{header.missing_column()} (seconds from the start; {advice})")
    header.refuse_near_misses()
    table = next(tables_under(header, None, limits.MAX_TRACE_JOBS + 1))
    if len(table.row_numbers) > limits.MAX_TRACE_JOBS:
        raise InputError(f"{path}: is too long; the limit is {limits.MAX_TRACE_JOBS:,} jobs")
    names = {name: table.names(name) for name in ("task", "origin") if name in table.cells}
    return _numbers(table) | names


def _numbers(table: "InputTable") -> dict[str, list[Any]]:
    """An empty cell gives None."""
    columns = [name for name in table.cells if name not in ("task", "origin")]
    filled = {name: [1 if cell == "" else cell for cell in table.cells[name]] for name in columns}
    positive = ["deadline", "size", "work", "bandwidth"]
    most = dict.fromkeys(("time", "deadline", "size"), limits.MAX_STREAM_SECONDS)
    values = replace(table, cells=filled).numbers(columns, positive, limits.MAX_QUANTITY, most)
    return {
        name: [None if cell == "" else x for x, cell in zip(own, table.cells[name], strict=True)]
        for name, own in zip(columns, values, strict=True)
    }
