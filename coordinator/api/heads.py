"""Reads a request's headers, so that the quick path, the routes and the WebSocket all agree."""

from collections.abc import Mapping, Sequence
from typing import TypeAlias

from shared.protocol.problems import Problem, refusal

HeaderLines: TypeAlias = Sequence[tuple[bytes, bytes]]
"""Each header's name, in lower case, and its value."""


def by_name(lines: HeaderLines) -> dict[bytes, bytes]:
    """Return the headers as a dict. If one is repeated the first counts, as in Starlette."""
    return dict(reversed(lines))


def listed(lines: HeaderLines, name: bytes) -> list[bytes]:
    """Return the items of a header such as `Connection`, over all its lines (RFC 9110, 5.3)."""
    return items_in(b",".join(value for each, value in lines if each == name))


def items_in(value: bytes) -> list[bytes]:
    return [item for part in value.lower().split(b",") if (item := part.strip())]


def promised_length(headers: Mapping[bytes, bytes]) -> int:
    """Return the Content-Length, or 0. httptools allows more leading zeros than `int` does."""
    return int(headers.get(b"content-length", b"").lstrip(b"0").strip() or 0)


def check_head(version: str, lines: HeaderLines) -> None:
    """Refuse a head that breaks one of the rules of RFC 9112 which httptools does not check."""
    names = [name for name, _ in lines]
    if version not in ("1.0", "1.1"):
        fault = f"this coordinator speaks HTTP/1.1 and HTTP/1.0, not HTTP/{version}"
    elif names.count(b"host") > 1 or (b"host" not in names and version == "1.1"):
        fault = "send exactly one Host header"
    elif b"transfer-encoding" in names and version == "1.0":
        fault = "HTTP/1.0 has no Transfer-Encoding: send a Content-Length"
    elif b"transfer-encoding" in names and listed(lines, b"transfer-encoding") != [b"chunked"]:
        fault = "the only Transfer-Encoding that this coordinator reads is chunked"
    else:
        return
    raise refusal(Problem.MALFORMED_REQUEST, fault)
