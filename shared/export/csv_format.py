"""CSV: a plain table with one row for each round, node and task, and no comment lines.

The metadata runs down the last column in pieces that fit a spreadsheet's cell, and the last row
says `end` there, so that a file that was cut short is noticed. With too few rows for that, the
pieces are further cells of the header.
"""

import codecs
import csv
import re
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import chain, cycle, islice
from pathlib import Path
from typing import TextIO

import numpy as np
import orjson

from shared.errors import InputError
from shared.export.batches import COLUMNS, VALUES, batch_rounds, cells_of, from_rows
from shared.export.formats import Sink
from shared.export.metadata import NOT_OURS, Metadata, decode_metadata, encode_metadata
from shared.export.record_columns import forms_in, from_columns, to_columns
from shared.history import CHARGES, History
from shared.kinds.registry import all_kinds
from shared.records import forms_of

_HEADER = [*COLUMNS, "metadata"]
_PIECE, _PIECE_LENGTH, _END = "json:", 30_000, "end"
# Where decimals have a comma, a spreadsheet starts a new cell at each semicolon.
_FORMULA = re.compile(r"(^|;)(?=[\s\"]*[-=+@'\uff1d\uff0b\uff0d\uff20])")
_ESCAPE = re.compile(_FORMULA.pattern.replace("(^|;)", "(^|;)'"))
_NUMBERS = (0, 3, 4, 5, 6)
_FORMS = [each for kind in all_kinds() for each in forms_of(kind.record_format.records).items()]
_DECIMALS = {*VALUES, *CHARGES, *(name for name, form in _FORMS if form.type == "<f8")}
_CUT_SHORT = f"it is cut short: its last row should have `{_END}` in the metadata column"


def escape_formula(name: str) -> str:
    """Escapes a name, so that a spreadsheet shows it and does not run it as a formula."""
    return _FORMULA.sub(r"\1'", name)


def unescape_formula(name: str) -> str:
    return _ESCAPE.sub(r"\1", name)


def _cell(text: str) -> bytes:
    return ('"' + text.replace('"', '""') + '"' if re.search('[",;]', text) else text).encode()


def write(sink: Sink, metadata: Metadata, batches: Iterator[History]) -> None:
    scenario, text = metadata.scenario, encode_metadata(metadata).replace(";", r"\u003b")
    starts = range(0, len(text), _PIECE_LENGTH)
    pieces = [_cell(_PIECE + text[start : start + _PIECE_LENGTH]) for start in starts]
    nodes, tasks = (
        [_cell(escape_formula(n)) for n in ns] for ns in (scenario.names, scenario.tasks)
    )
    labels = [b"%b,%b" % (node, task) for node in nodes for task in tasks]
    groups = (_lines(batch, labels, metadata) for batch in batches)
    lines = next(groups, [])  # a full batch has more rows than any scenario has pieces
    header = [name.encode() for name in (*COLUMNS, *forms_in(metadata), "metadata")]
    if len(lines) > len(pieces):
        lines[: len(pieces)] = map(bytes.__add__, lines, pieces)
    else:
        header += pieces if lines else [*pieces, b""]
        lines = [line + b"," * len(pieces) for line in lines]
    sink.write(b"\n".join([b",".join(header), *lines]))
    for lines in groups:
        sink.write(b"\n" + b"\n".join(lines))
    sink.write(f"{_END}\n".encode())


def _lines(batch: History, labels: list[bytes], metadata: Metadata) -> list[bytes]:
    """Returns the rows without their metadata cell. orjson writes the shortest exact digits."""
    table = np.stack([getattr(batch, name).ravel() for name in VALUES], axis=1)
    values = orjson.dumps(table, option=orjson.OPT_SERIALIZE_NUMPY)[2:-2].split(b"],[")
    rounds = np.arange(batch.first_round, batch.last_round + 1).repeat(len(labels)).tolist()
    played = batch.played.repeat(batch.request.shape[-1]).tolist()
    lines = [b"%d,%b,%b,%d," % row for row in zip(rounds, cycle(labels), values, played)]
    for column in to_columns(batch, metadata):
        cells = column.tolist() if isinstance(column, np.ndarray) else column
        lines = [line + f"{cell},".encode() for line, cell in zip(lines, cells, strict=True)]
    return lines


@contextmanager
def read(path: Path) -> Iterator[tuple[Metadata, Iterator[History]]]:
    with path.open("rb") as raw:
        wide = raw.read(2) in (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)
    with path.open(encoding="utf-16" if wide else "utf-8-sig", newline="") as file:
        rows = _rows(file)
        header = next(rows)
        opening: list[list[str]] = []
        if not (pieces := [cell for cell in header if cell.startswith(_PIECE)]):
            for row in rows:
                opening.append(row)
                if not (piece := row[len(COLUMNS)].lstrip()).startswith(_PIECE):
                    break
                pieces.append(piece)
        if not pieces:
            raise InputError(f"{NOT_OURS}, with its rows in order" if opening else _CUT_SHORT)
        metadata = decode_metadata("".join(piece.removeprefix(_PIECE) for piece in pieces))
        yield metadata, _batches(metadata, header, chain(opening, rows))


def _rows(file: TextIO) -> Iterator[list[str]]:
    """Yields the header and the rows, and undoes what saving in a spreadsheet did to them."""
    try:
        delimiter = max(",;\t", key=file.read(len(",".join(_HEADER))).count)
        file.seek(0)
        reader = csv.reader(file, delimiter=delimiter, strict=True, skipinitialspace=True)
        rows = (row for row in reader if any(map(str.strip, row)))
        header = next(rows, [])
        names = [name.strip().lower() for name in header]
        if missing := [name for name in _HEADER if name not in names]:
            raise InputError(
                f"its first line names no column {missing[0]!r}; "
                "give a file saved by --out or by a coordinator's export"
            )
        order = [names.index(name) for name in _HEADER]
        order += [column for column in range(len(header)) if column not in order]
        decimals = [at for at, column in enumerate(order) if names[column] in _DECIMALS]
        for row in chain([header], rows):
            if len(row) < len(COLUMNS):
                raise InputError(f"line {reader.line_num} is cut short")
            row = [row[column] if column < len(row) else "" for column in order]
            if delimiter != ",":
                for column in decimals:
                    row[column] = row[column].replace(",", ".")
            yield row
    except csv.Error as error:
        raise InputError(f"line {reader.line_num} is damaged or cut short ({error})") from None
    except UnicodeError:
        raise InputError("it is not UTF-8 text") from None


def _batches(metadata: Metadata, header: list[str], rows: Iterator[list[str]]) -> Iterator[History]:
    scenario, layout = metadata.scenario, forms_in(metadata)
    cells, first, last_row = cells_of(scenario), metadata.first_round, header
    labels = [
        [escape_formula(node), escape_formula(task)]
        for node in scenario.names
        for task in scenario.tasks
    ]
    names = [name.strip().lower().replace(" ", "_") for name in header]
    if missing := [name for name in layout if name not in names]:
        raise InputError(f"its first line names no column {missing[0]!r}")
    further = {name: names.index(name) for name in layout}
    while group := list(islice(rows, cells * batch_rounds(scenario))):
        numbers = np.empty((len(_NUMBERS), len(group)))
        try:
            for into, column in zip(numbers, _NUMBERS, strict=True):
                into[:] = [float(row[column]) for row in group]
            if any(row[1:3] != label for row, label in zip(group, cycle(labels))):
                raise ValueError
        except ValueError:
            _check_each(group, labels, first)
        batch = from_rows(scenario, first, numbers[0], numbers[1:4], numbers[4])
        columns = {name: [row[at] for row in group] for name, at in further.items()}
        batch = from_columns(batch, metadata, columns)
        first, last_row = batch.last_round + 1, group[-1]
        yield batch
    if _END not in (cell.strip() for cell in last_row[len(COLUMNS) :]):
        raise InputError(_CUT_SHORT)


def _check_each(rows: list[list[str]], labels: list[list[str]], first: int) -> None:
    """Name the first faulty row. Names may have lost the apostrophe that kept them text."""
    for index, (row, label) in enumerate(zip(rows, cycle(labels))):
        place = f"round {first + index // len(labels)}"
        if [name.strip().lstrip("'") for name in row[1:3]] != [name.lstrip("'") for name in label]:
            raise InputError(
                f"{place}: node {label[0]!r}, task {label[1]!r} should come next, "
                f"not {row[1][:70]!r}, {row[2][:70]!r}; were rows sorted or removed?"
            )
        for column in _NUMBERS:
            try:
                float(row[column])
            except ValueError:
                raise InputError(
                    f"{place}: {COLUMNS[column]} should be a number, not {row[column][:40]!r}"
                ) from None
