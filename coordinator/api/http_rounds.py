"""The quick path: answers a round's HTTP call before uvicorn and FastAPI see it.

That halves what the call costs. It is done only for the usual form of the call, on a connection
that is doing nothing else. All other bytes go on to uvicorn as they came, and so to the route
`play_round`, which gives the same answers. A stream's calls for work take this path too.
"""

import asyncio
import re
from contextlib import suppress
from typing import Any, NamedTuple
from urllib.parse import unquote

import httptools

from coordinator.api.access import Access
from coordinator.api.exchange import Exchange
from coordinator.api.heads import items_in, promised_length
from coordinator.api.http_protocol import HttpProtocol
from coordinator.api.responses import CONNECTION_CLOSE, REFUSALS, problem_of, response_bytes
from coordinator.lobby import Lobby
from shared.limits import MAX_HEAD_BYTES, MAX_HEADERS, MAX_MESSAGE_BYTES
from shared.protocol.messages import DEFAULT_WAIT, MAX_WAIT

_REQUEST_LINE = re.compile(
    rb"POST /v1/games/(?P<game>[\w.~%-]+)/(?:rounds/(?P<round>[1-9][0-9]{0,8})|work)"
    rb"(?:\?wait=(?P<wait>[0-9]{1,2}(?:\.[0-9]{1,20})?))? HTTP/1\.1\r\n"
)
# These need uvicorn or FastAPI: for CORS, a 100 Continue, joining chunks, or closing afterwards.
_UNUSUAL_HEADERS = frozenset({b"origin", b"expect", b"transfer-encoding", b"proxy-connection"})
# Many clients send the body just after the head. A body that takes longer is left to uvicorn.
_BODY_SECONDS = 0.05


class RoundCall(NamedTuple):
    """`POST /v1/games/{id}/rounds/{round}` or `/work`, with a length and no query but `wait`."""

    game: str
    round: int | None
    """None in a call for work."""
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
    round = int(line["round"]) if line["round"] else None
    return RoundCall(game, round, wait, headers, body, len(body) == length)


class HttpRounds(HttpProtocol):
    """Serves one HTTP connection. Its calls are answered in order, whichever path each takes."""

    def __init__(self, lobby: Lobby, access: Access, **uvicorn_arguments: Any) -> None:
        super().__init__(**uvicorn_arguments)
        self._lobby, self._access = lobby, access
        self._exchange = Exchange(lobby.connections, self._respond)
        self._keeps_alive = True
        self._partial_call = b""
        """The bytes so far of a round's call whose body is still to come."""
        self._body_timer: asyncio.TimerHandle | None = None

    def data_received(self, data: bytes) -> None:
        data = (earlier := self._take_partial_call()) + data
        call = round_call_in(data) if self.is_idle else None
        if call and call.is_whole:
            return self._play(call)
        if earlier or not call:  # only the route limits the time of a body that trickles in
            return super().data_received(data)
        self._partial_call = data
        self._body_timer = self.loop.call_later(_BODY_SECONDS, self._leave_to_uvicorn)
        return None

    def connection_lost(self, exc: Exception | None) -> None:
        self._take_partial_call()
        self._exchange.close()
        super().connection_lost(exc)

    def _take_partial_call(self) -> bytes:
        if self._body_timer:
            self._body_timer.cancel()
        data, self._partial_call, self._body_timer = self._partial_call, b"", None
        return data

    def _leave_to_uvicorn(self) -> None:
        super().data_received(self._take_partial_call())

    def _play(self, call: RoundCall) -> None:
        self._is_answering, options = True, call.headers.get(b"connection")
        self._keeps_alive = not options or b"close" not in items_in(options)
        try:
            self._access.require_same_site("", call.headers)
            game, holder = self._lobby.seat_of(call.game, call.headers)
        except REFUSALS as error:
            return self._respond(problem_of(error))
        return self._exchange.post(game, holder, call.round, call.body, call.wait)

    def _respond(self, answer: dict[str, Any]) -> None:
        """Send the head and the body in one write, so that the node is woken once."""
        if self.transport.is_closing():
            return
        headers = self.server_state.default_headers
        if self._keeps_alive:
            self.transport.write(response_bytes(answer, headers))
        else:
            self.transport.write(response_bytes(answer, [*headers, CONNECTION_CLOSE]))
            self.transport.close()
        self.on_response_complete()
