"""Recognises a round's HTTP call in its usual form, which the quick path can answer."""

import re
from contextlib import suppress
from typing import NamedTuple
from urllib.parse import unquote

import httptools

from coordinator.api.heads import promised_length
from shared.limits import MAX_HEAD_BYTES, MAX_HEADERS, MAX_MESSAGE_BYTES
from shared.protocol.messages import DEFAULT_WAIT, MAX_WAIT

_REQUEST_LINE = re.compile(
    rb"POST /v1/games/(?P<game>[\w.~%-]+)/rounds/(?P<round>[1-9][0-9]{0,8})"
    rb"(?:\?wait=(?P<wait>[0-9]{1,2}(?:\.[0-9]{1,20})?))? HTTP/1\.1\r\n"
)
# These need uvicorn or FastAPI: for CORS, a 100 Continue, joining chunks, or closing afterwards.
_UNUSUAL_HEADERS = frozenset({b"origin", b"expect", b"transfer-encoding", b"proxy-connection"})


class RoundCall(NamedTuple):
    """`POST /v1/games/{id}/rounds/{round}`, with a stated length and no query but `wait`."""

    game: str
    round: int
    wait: float
    headers: dict[bytes, bytes]
    body: bytes
    is_whole: bool
    """False while some of the body is still to come."""


class _Headers(dict[bytes, bytes]):
    """Collects the headers that httptools finds."""

    def on_header(self, name: bytes, value: bytes) -> None:
        self[name.lower()] = value.rstrip(b" \t")


def round_call_in(data: bytes) -> RoundCall | None:
    """Parse a `RoundCall`. Returns None unless `data` has its whole head, and no other request."""
    if not (line := _REQUEST_LINE.match(data)):
        return None
    if (wait := float(line["wait"] or DEFAULT_WAIT)) > MAX_WAIT:
        return None
    head, end, body = data.partition(b"\r\n\r\n")
    if not end or len(head) + len(end) > MAX_HEAD_BYTES:
        return None
    headers, game = _Headers(), unquote(line["game"].decode())
    try:
        with suppress(httptools.HttpParserUpgrade):  # a server may ignore an offer to upgrade
            httptools.HttpRequestParser(headers).feed_data(head + end)
    except httptools.HttpParserError:
        return None
    if not len(headers) == head.count(b"\n") <= MAX_HEADERS:  # a repeated header, or too many
        return None
    if "/" in game or b"host" not in headers or not _UNUSUAL_HEADERS.isdisjoint(headers):
        return None
    if not len(body) <= (length := promised_length(headers)) <= MAX_MESSAGE_BYTES:
        return None
    return RoundCall(game, int(line["round"]), wait, headers, body, len(body) == length)
