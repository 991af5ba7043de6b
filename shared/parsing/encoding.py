"""Reads files and decodes them into text, however an editor or a spreadsheet saved them."""

import codecs
import gzip
import io
import zlib
from collections.abc import Iterable, Iterator
from itertools import chain
from pathlib import Path

from shared.errors import InputError, os_errors_at

UNREADABLE = "\N{REPLACEMENT CHARACTER}"
_BLOCK_BYTES = 2**18
_GZIP = b"\x1f\x8b"
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),  # before UTF-16, whose mark it starts with
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)


class CodePageError(InputError):
    """The text is in a legacy code page, and the file does not say which."""


def read_bytes(path: Path, most: int) -> bytes:
    with os_errors_at(str(path)):
        check_size(path.stat().st_size, most, str(path))
        with path.open("rb") as file:
            data = file.read(most + 1)  # a pipe has no size to ask for
    check_size(len(data), most, str(path))
    return data


def read_blocks(path: Path) -> Iterator[bytes]:
    """Yields a file in blocks, unpacking gzip. Blocks end at a line end where possible."""
    with os_errors_at(str(path)), path.open("rb") as file:
        stream = gzip.GzipFile(fileobj=file) if file.peek(2).startswith(_GZIP) else file
        try:
            while block := stream.read(_BLOCK_BYTES):
                yield block + stream.readline(_BLOCK_BYTES)
        except (gzip.BadGzipFile, EOFError, zlib.error) as error:
            raise InputError(f"{path}: is a damaged gzip file ({error})") from None


def check_size(size: int, most: int, where: str) -> None:
    if size > most:
        raise InputError(f"{where}: is too large; the limit is {most // 2**20} MiB")


def decode_blocks(
    blocks: Iterable[bytes], where: str, encoding: str | None = None, errors: str = "strict"
) -> Iterator[str]:
    """Yields text with Unix line ends. `encoding` applies only if the data is not Unicode."""
    line_ends = io.IncrementalNewlineDecoder(None, translate=True)
    detected, decoder, only_ascii = None, None, True
    size = lines = 0
    for block in chain(filter(None, blocks), [b""]):
        size += len(block)
        if decoder is None:
            detected = _detect_unicode(block)
        if encoding and not detected and only_ascii and _is_accented_utf8(block):
            detected, decoder = "utf-8", None
        only_ascii = only_ascii and block.isascii()
        try:
            decoder = decoder or _decoder(detected or encoding or "utf-8", errors)
            text = decoder.decode(block, final=not block)
        except UnicodeError as error:
            data, start = getattr(error, "object", block), getattr(error, "start", 0)
            if detected or encoding or b"\0" in data:
                name, byte = detected or encoding or "UTF-8", size - len(data) + start + 1
                raise InputError(f"{where}: is not {name} text (see byte {byte})") from None
            line = lines + len(data[: start + 1].splitlines())
            raise CodePageError(
                f"{where}, line {line}: byte 0x{data[start]:02X} is not UTF-8. The file seems to "
                "be in a Windows code page, and does not say which: save it as UTF-8"
            ) from None
        if "\0" in text:
            raise InputError(f"{where}: is not a text file")
        # Old Windows tools end a file with Ctrl-Z.
        text = line_ends.decode(text.lstrip("\ufeff").rstrip("\x1a"), final=not block)
        lines += text.count("\n")
        yield text


def line_at(text: str, offset: int) -> int:
    return text.count("\n", 0, offset) + 1


def _decoder(encoding: str, errors: str) -> codecs.IncrementalDecoder:
    try:
        "a".encode(encoding)  # refuses codecs such as hex, which are not for text
        return codecs.getincrementaldecoder(encoding)(errors)
    except LookupError:
        raise InputError(f"unknown encoding {encoding!r}; try cp1252 or cp1250") from None


def _is_accented_utf8(data: bytes) -> bool:
    """Whether the data is UTF-8 beyond ASCII, which text in a code page almost never is."""
    try:
        return not data.decode().isascii()
    except UnicodeDecodeError:
        return False


def _detect_unicode(data: bytes) -> str | None:
    for mark, encoding in _BYTE_ORDER_MARKS:
        if data.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows in the zero half of each ASCII letter.
    even, odd = data[0:400:2], data[1:400:2]
    if odd.count(0) > len(odd) / 2 > even.count(0):
        return "utf-16-le"
    if even.count(0) > len(even) / 2 > odd.count(0):
        return "utf-16-be"
    return None
