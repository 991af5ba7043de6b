"""A round's exchange over HTTP, answered before uvicorn sees it.

That halves what the call costs. It is done only for the usual form of the call, on a connection
that is doing nothing else. All other bytes go on to uvicorn as they came, and so to the route
`play_round`, which gives the same answers.
"""

import asyncio
from http import HTTPStatus
from typing import Any

import orjson

from coordinator.api.access import Access
from coordinator.api.bodies import request_in
from coordinator.api.exchange import Exchange
from coordinator.api.heads import items_in
from coordinator.api.http_protocol import HttpProtocol
from coordinator.api.responses import REFUSALS, problem_response
from coordinator.api.round_call import RoundCall, round_call_in
from coordinator.lobby import Lobby
from shared.protocol.problems import RefusedError

# Many clients send the body just after the head. One that takes longer is left to uvicorn.
_BODY_SECONDS = 0.05
_STATUS_LINES = {each.value: f"HTTP/1.1 {each} {each.phrase}\r\n".encode() for each in HTTPStatus}


class HttpRounds(HttpProtocol):
    """One connection. Its calls are answered in order, whichever way each goes."""

    def __init__(self, lobby: Lobby, access: Access, **uvicorns: Any) -> None:
        super().__init__(**uvicorns)
        self._lobby, self._access = lobby, access
        self._exchange = Exchange(self._answer)
        self._is_playing = False
        self._keeps_alive = True
        self._begun = b""
        """A round's call whose body is still to come."""
        self._pass_timer: asyncio.TimerHandle | None = None

    def data_received(self, data: bytes) -> None:
        data = (earlier := self._take_begun()) + data
        call = round_call_in(data) if self.is_idle else None
        if call and call.is_whole:
            return self._play(call)
        if earlier or not call:  # only the route limits the time of a body that trickles in
            return super().data_received(data)
        self._begun, self._pass_timer = data, self.loop.call_later(_BODY_SECONDS, self._pass_on)
        return None

    def connection_lost(self, exc: Exception | None) -> None:
        self._take_begun()
        self._exchange.close()
        self._stop_playing()
        super().connection_lost(exc)

    def _take_begun(self) -> bytes:
        if self._pass_timer:
            self._pass_timer.cancel()
        begun, self._begun, self._pass_timer = self._begun, b"", None
        return begun

    def _pass_on(self) -> None:
        super().data_received(self._take_begun())

    def _play(self, call: RoundCall) -> None:
        self._is_answering, options = True, call.headers.get(b"connection")
        self._keeps_alive = not options or b"close" not in items_in(options)
        try:
            self._access.require_same_site("", call.headers)
            game, holder = self._lobby.seat_of(call.game, call.headers)
            request = request_in(call.body)
            self._lobby.connections.admit()
            self._is_playing = True
            self._exchange.ask(game, holder, call.round, request, call.wait)
        except REFUSALS as error:
            self._refuse(error)

    def _stop_playing(self) -> None:
        if self._is_playing:
            self._is_playing = False
            self._lobby.connections.dismiss()

    def _answer(self, answer: dict[str, Any]) -> None:
        if "type" in answer:
            return self._refuse(RefusedError(answer))
        body = orjson.dumps(answer)
        headers = [(b"content-type", b"application/json"), (b"content-length", b"%d" % len(body))]
        return self._respond(answer.get("status", 200), headers, body)

    def _refuse(self, error: Exception) -> None:
        response = problem_response(error)
        self._respond(response.status_code, response.raw_headers, bytes(response.body))

    def _respond(self, status: int, headers: list[tuple[bytes, bytes]], body: bytes) -> None:
        """In one write, so that the node is woken once."""
        self._stop_playing()
        if self.transport.is_closing():
            return
        closing = [] if self._keeps_alive else [(b"connection", b"close")]
        lines = [
            b"%b: %b\r\n" % each for each in self.server_state.default_headers + headers + closing
        ]
        self.transport.write(b"".join([_STATUS_LINES[status], *lines, b"\r\n", body]))
        if not self._keeps_alive:
            self.transport.close()
        self.on_response_complete()
