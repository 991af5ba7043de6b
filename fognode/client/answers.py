"""Limits the size of an answer, also after it is decompressed."""

import zlib
from collections.abc import Sequence

MOST_ANSWER_BYTES = 2**26
_MOST_CODINGS = 5
# The formats that zlib is to try for each coding. Some servers send deflate without its header.
_WINDOW_BITS = {"gzip": [zlib.MAX_WBITS | 16], "deflate": [zlib.MAX_WBITS, -zlib.MAX_WBITS]}


def require_bounded(size: int) -> None:
    if size > MOST_ANSWER_BYTES:
        raise ConnectionError(f"an answer should be at most {MOST_ANSWER_BYTES:,} bytes")


def decoded(body: bytes, codings: Sequence[str]) -> bytes:
    """Undo a proxy's `Content-Encoding`, within the limit. httpx would decompress without one."""
    if len(codings) > _MOST_CODINGS:
        raise ConnectionError(f"an answer should have at most {_MOST_CODINGS} encodings")
    for coding in reversed(codings):
        if window_bits := _WINDOW_BITS.get(coding.strip().lower()):
            body = _unpacked(body, window_bits)
            require_bounded(len(body))
    return body


def _unpacked(body: bytes, window_bits: list[int]) -> bytes:
    try:
        return zlib.decompressobj(window_bits[0]).decompress(body, MOST_ANSWER_BYTES + 1)
    except zlib.error as error:
        if window_bits[1:]:
            return _unpacked(body, window_bits[1:])
        raise ConnectionError(f"the answer cannot be unpacked: {error}") from None
