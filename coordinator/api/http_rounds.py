"""The quick path: answers a round's HTTP call before uvicorn and FastAPI see it.

That halves what the call costs. It is done only for the usual form of the call, on a connection
that is doing nothing else. All other bytes go on to uvicorn as they came, and so to the route
`play_round`, which gives the same answers.
"""

import asyncio
from typing import Any

from coordinator.api.access import Access
from coordinator.api.exchange import Exchange
from coordinator.api.heads import items_in
from coordinator.api.http_protocol import HttpProtocol
from coordinator.api.responses import CONNECTION_CLOSE, REFUSALS, problem_of, response_bytes
from coordinator.api.round_call import RoundCall, round_call_in
from coordinator.lobby import Lobby

# Many clients send the body just after the head. A body that takes longer is left to uvicorn.
_BODY_SECONDS = 0.05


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
