"""A round's exchange over WebSocket: the protocol that uvicorn hands an upgraded connection to."""

import asyncio
import re
from typing import Any, cast

import orjson
from uvicorn.server import ServerState

from coordinator.api.access import Access
from coordinator.api.bodies import parse_message
from coordinator.api.exchange import Exchange
from coordinator.api.handshake import Handshake, rejection
from coordinator.api.job_bodies import RESULTS_EXAMPLE, checked_results, parse_exactly, require_jobs
from coordinator.api.responses import REFUSALS, problem_of
from coordinator.lobby import Lobby
from shared.errors import InputError
from shared.limits import MAX_JOBS_BODY_BYTES, MAX_MESSAGE_BYTES, MAX_ROUNDS
from shared.protocol.frames import (
    CLOSE,
    PING,
    PONG,
    TEXT,
    FrameError,
    FrameReader,
    close_frame,
    frame,
)
from shared.protocol.messages import DEFAULT_WAIT, MAX_WAIT, carries_results
from shared.protocol.problems import Problem, refusal

_PATH = re.compile(r"/v1/games/([^/]+)/play")
_CLOSING_SECONDS = 1


class SeatSocket(asyncio.Protocol):
    """Answers each message with one, in order."""

    def __init__(self, lobby: Lobby, access: Access, server_state: ServerState, **_: Any) -> None:
        self._lobby, self._access = lobby, access
        self._all_connections: set[Any] = server_state.connections
        self._reader: FrameReader | None = None
        self._closing = False
        self._exchange = Exchange(self._send)

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self.transport = cast(asyncio.Transport, transport)
        self._all_connections.add(self)

    def connection_lost(self, exc: Exception | None) -> None:
        self._all_connections.discard(self)
        self._exchange.close()
        if self._reader:
            self._lobby.connections.dismiss()

    def data_received(self, data: bytes) -> None:
        if self._closing:
            return None
        if self._reader is None:
            return self._shake_hands(data)
        try:
            for opcode, payload in self._reader.feed(data):
                if opcode == TEXT:
                    self._take(payload)
                elif opcode == PING:
                    self._write(frame(PONG, payload))
                elif opcode == CLOSE:
                    return self._close(frame(CLOSE, payload[:2]), at_once=True)
        except FrameError as error:
            self._close(close_frame(error.code, str(error)))
        return None

    def pause_writing(self) -> None:
        self.transport.pause_reading()  # a node that does not read may not pile up answers

    def resume_writing(self) -> None:
        self.transport.resume_reading()

    def shutdown(self) -> None:
        """Called by uvicorn when it stops."""
        self._close(close_frame(1012))

    def _shake_hands(self, head: bytes) -> None:
        """uvicorn gives the request's whole head at once."""
        try:
            self._admit(handshake := Handshake(head))
        except REFUSALS as error:
            return self._close(rejection(error), at_once=True)
        return self._write(handshake.acceptance)

    def _admit(self, handshake: Handshake) -> None:
        self._access.require_same_site(handshake.path, handshake.headers)
        if not (found := _PATH.fullmatch(handshake.path)):
            raise refusal(
                Problem.NOT_FOUND,
                "the one WebSocket is /v1/games/{id}/play, and a proxy must strip its own prefix",
            )
        self._game, self._holder = self._lobby.seat_of(found[1], handshake.headers)
        self._lobby.connections.admit()
        most_bytes = MAX_JOBS_BODY_BYTES if self._game.scenario.jobs else MAX_MESSAGE_BYTES
        self._reader = FrameReader(masked=True, most_bytes=most_bytes)

    def _take(self, data: bytes) -> None:
        self._exchange.answer_now()
        try:
            message = parse_message(data, '{"round": 1, "request": [0.5, 0.2]}')
            round, wait = _round_and_wait(message)
            if carries_results(message):
                self._report(round, data)
            else:
                self._exchange.ask(self._game, self._holder, round, message.get("request"), wait)
        except REFUSALS as error:
            self._send(problem_of(error))

    def _report(self, round: int, data: bytes) -> None:
        game, message = require_jobs(self._game), parse_exactly(data, RESULTS_EXAMPLE)
        self._send(game.report(self._holder, round, checked_results(message, ("round", "wait"))))

    def _send(self, answer: dict[str, Any]) -> None:
        self._write(frame(TEXT, orjson.dumps(answer)))

    def _close(self, last_words: bytes, at_once: bool = False) -> None:
        """Closing with data unread resets the line, which can wipe out the last words unheard."""
        self._write(last_words)
        self._closing = True
        self._exchange.close()
        if at_once or not self.transport.can_write_eof():
            self.transport.close()
        elif not self.transport.is_closing():
            self.transport.write_eof()
        asyncio.get_running_loop().call_later(_CLOSING_SECONDS, self.transport.abort)

    def _write(self, data: bytes) -> None:
        if not (self._closing or self.transport.is_closing()):
            self.transport.write(data)


def _round_and_wait(message: dict[str, Any]) -> tuple[int, float]:
    round, wait = message.get("round"), message.get("wait", DEFAULT_WAIT)
    if type(round) is not int or not 1 <= round <= MAX_ROUNDS:
        raise InputError(f"round should be a whole number from 1 to {MAX_ROUNDS}")
    if type(wait) not in (int, float) or not 0 <= wait <= MAX_WAIT:
        raise InputError(f"wait should be a number of seconds from 0 to {MAX_WAIT:g}")
    return round, wait
