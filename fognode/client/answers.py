"""The bound on an answer's size, which holds for a compressed one too."""

import zlib
from collections.abc import Sequence

MOST_ANSWER_BYTES = 2**26
_MOST_CODINGS = 5
# The forms that zlib tries for each. Some servers leave the header off deflate.
_FORMS = {"gzip": [zlib.MAX_WBITS | 16], "deflate": [zlib.MAX_WBITS, -zlib.MAX_WBITS]}


def require_bounded(size: int) -> None:
    if size > MOST_ANSWER_BYTES:
        raise ConnectionError(f"an answer should be at most {MOST_ANSWER_BYTES:,} bytes")


def decoded(body: bytes, codings: Sequence[str]) -> bytes:
    """Undo a proxy's `Content-Encoding`. httpx would unpack all of it, however large that is."""
    if len(codings) > _MOST_CODINGS:
        raise ConnectionError(f"an answer should have at most {_MOST_CODINGS} encodings")
    for coding in reversed(codings):
        if forms := _FORMS.get(coding.strip().lower()):
            body = _unpacked(body, forms)
            require_bounded(len(body))
    return body


def _unpacked(body: bytes, forms: list[int]) -> bytes:
    try:
        return zlib.decompressobj(forms[0]).decompress(body, MOST_ANSWER_BYTES + 1)
    except zlib.error as error:
        if forms[1:]:
            return _unpacked(body, forms[1:])
        raise ConnectionError(f"the answer cannot be unpacked: {error}") from None
