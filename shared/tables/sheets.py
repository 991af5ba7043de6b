"""Reads CSV files, workbooks and logs as rows of cells."""

import csv
import io
import warnings
import zipfile
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import chain, islice
from pathlib import Path
from typing import Any

from shared import limits
from shared.errors import InputError, as_damage, import_extra
from shared.parsing.encoding import (
    CodePageError,
    check_size,
    decode_blocks,
    read_blocks,
    read_bytes,
)
from shared.tables import line_logs

HEADER_WITHIN = 50  # rows that are not empty
_DELIMITERS = ",;\t|"
_MOST_BYTES = 4 * limits.MAX_SCENARIO_BYTES  # the largest game takes two million rows
_MOST_ROWS = 2 * limits.MAX_CELLS + HEADER_WITHIN  # some tools leave every other row empty
_MOST_COLUMNS = 256  # of a workbook; further cells are not read
_MOST_LINE = 2**22  # characters, in a log
_DAMAGED = "is not an .xlsx workbook, or is damaged"
_OLD_EXCEL = b"\xd0\xcf\x11\xe0"

Row = tuple[int, Sequence[object]]  # its number in the file, and its cells; an empty cell is ""
Likeness = Callable[[Sequence[object]], int]  # scores how much a row looks like a header


@dataclass(frozen=True)
class Sheet:
    """The raw rows of a workbook's sheet or of a text file."""

    path: Path
    title: str | None  # in a workbook
    delimiter: str | None  # in a text file
    rows: Iterator[Row]  # those that are not empty
    is_keyed: bool = False  # each line names its cells, as in JSON, and the first row is the names

    def __str__(self) -> str:
        return f"{self.path}, sheet {self.title!r}" if self.title else str(self.path)

    def place(self, number: int) -> str:
        return f"{self}, {'row' if self.title else 'line'} {number}"


def read_sheets(path: Path, encoding: str | None, likeness: Likeness, is_log: bool) -> list[Sheet]:
    """Opens a file's sheets. A log in a text file is streamed, so it may have any length."""
    blocks = read_blocks(path) if is_log else iter([read_bytes(path, _MOST_BYTES)])
    data = next(blocks, b"")
    if data.startswith(_OLD_EXCEL):
        raise InputError(f"{path}: is an .xls file or has a password; save it as .xlsx or CSV")
    if data.startswith(b"PK\3\4"):
        whole = bytearray(data)
        for block in blocks:
            whole += block
            check_size(len(whole), _MOST_BYTES, str(path))
        return _workbook(path, bytes(whole))
    # Web clients may send any bytes, and some servers log them unescaped.
    is_raw = is_log and line_logs.is_access_line(data[:2000].decode(errors="replace"))
    texts = _texts(path, chain([data], blocks), encoding, "replace" if is_raw else "strict")
    text = next(texts, "") if is_log else "".join(texts)
    if not text or text.isspace():
        raise InputError(f"{path}: is empty")
    _check_rows(path, text.count("\n"))
    delimiter, has_header = _delimiter(text, likeness)
    lines = chain.from_iterable(map(io.StringIO, _whole_lines(path, text, texts)))
    if is_log and (reader := line_logs.reader_for(text, has_header)):
        return [Sheet(path, None, None, reader(path, lines), is_keyed=True)]
    return [Sheet(path, None, delimiter, _text_rows(path, lines, delimiter))]


def _texts(path: Path, blocks: Iterable[bytes], encoding: str | None, errors: str) -> Iterator[str]:
    try:
        yield from decode_blocks(blocks, str(path), encoding, errors)
    except CodePageError as error:
        raise InputError(f"{error}, or name it, as in --encoding cp1252") from None


def _whole_lines(path: Path, text: str, more: Iterable[str]) -> Iterator[str]:
    """Yields `text` and the blocks after it again, but cut only at the ends of lines."""
    for following in more:
        lines, end, rest = text.rpartition("\n")
        if len(rest) > _MOST_LINE:
            raise InputError(f"{path}: is not a table: a line has over {_MOST_LINE:,} characters")
        yield lines + end
        text = rest + following
    yield text


def _delimiter(text: str, likeness: Likeness) -> tuple[str, bool]:
    """Returns the delimiter that gives the best header, and whether any line looks like one."""
    top = list(islice(filter(str.strip, io.StringIO(text[:1_000_000])), 20 * HEADER_WITHIN))

    def best_header(delimiter: str) -> tuple[int, int]:
        lines = (next(csv.reader([line[:10_000]], delimiter=delimiter)) for line in top)
        return max(((likeness(cells), len(cells)) for cells in lines), default=(0, 0))

    headers = {delimiter: best_header(delimiter) for delimiter in _DELIMITERS}
    delimiter = max(headers, key=headers.__getitem__)
    score, width = headers[delimiter]
    # Under a header of one column, a comma is part of the cell.
    return ";" if width == 1 and "," in "".join(top) else delimiter, score > likeness([])


def _text_rows(path: Path, lines: Iterable[str], delimiter: str) -> Iterator[Row]:
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    line = 1
    try:
        for cells in reader:
            cells = [*map(str.strip if "".join(cells).isascii() else _trimmed, cells)]
            if any(cells):
                yield line, cells
            line = reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"{path}, line {line}: {error}; is a quote left open?") from None


def _workbook(path: Path, data: bytes) -> list[Sheet]:
    openpyxl = import_extra("openpyxl", "xlsx", f"reading the workbook {path}")
    # openpyxl warns of styles that it could not save, even later, while the rows are read.
    warnings.filterwarnings("ignore", module="openpyxl")
    with as_damage(f"{path}: {_DAMAGED}"):
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            unpacked = sum(member.file_size for member in archive.infolist())
        check_size(unpacked, _MOST_BYTES, f"{path}, unpacked")
        book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
    return [Sheet(path, page.title, None, _workbook_rows(path, page)) for page in book.worksheets]


def _workbook_rows(path: Path, page: Any) -> Iterator[Row]:
    page.reset_dimensions()  # many programs state them wrongly
    with as_damage(f"{path}: {_DAMAGED}"):
        for number, values in enumerate(page.iter_rows(values_only=True), start=1):
            _check_rows(path, number)
            cells = ["" if value is None else value for value in values[:_MOST_COLUMNS]]
            cells = [_trimmed(cell) if isinstance(cell, str) else cell for cell in cells]
            if cells.count("") < len(cells):
                yield number, cells


def _check_rows(path: Path, rows: int) -> None:
    if rows > _MOST_ROWS:
        raise InputError(f"{path}: is too large; the limit is {_MOST_ROWS:,} rows")


def _trimmed(cell: str) -> str:
    # A byte-order mark lands inside a file when two are joined.
    return cell.strip().strip("\ufeff\u200b").strip()
