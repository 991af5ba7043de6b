"""Carries a seat's rounds, or its work, over a WebSocket. uvicorn hands each upgrade to this."""

import asyncio
import re
from typing import Any, cast

import orjson
from uvicorn.server import ServerState

from coordinator.api import large_json
from coordinator.api.access import Access
from coordinator.api.bodies import parse_message
from coordinator.api.exchange import Exchange
from coordinator.api.handshake import Handshake
from coordinator.api.job_bodies import (
    REPORT_MEMBERS,
    RESULTS_EXAMPLE,
    checked_results,
    checked_wait,
    parse_exactly,
    require_jobs,
    require_stream,
)
from coordinator.api.responses import REFUSALS, closing_response, problem_of
from coordinator.api.watchdog import WriteWatchdog, extend_deadline
from coordinator.lobby import Lobby
from shared import limits
from shared.errors import InputError
from shared.parsing.validation import int_if_whole
from shared.protocol import frames
from shared.protocol.messages import carries_results
from shared.protocol.problems import Problem, refusal

_PATH = re.compile(r"/v1/games/([^/]+)/(play|work)")
_EXAMPLE = '{"round": 1, "request": [0.5, 0.2]}'
_CLOSING_SECONDS = 1


class SeatSocket(asyncio.Protocol):
    """Serves one seat's WebSocket. Each message gets exactly one answer, in order."""

    def __init__(self, lobby: Lobby, access: Access, server_state: ServerState, **_: Any) -> None:
        self._lobby, self._access = lobby, access
        self._all_connections: set[Any] = server_state.connections
        self._reader: frames.FrameReader | None = None
        self._closing = self._is_paused = False
        self._has_new_message = True
        """Whether a message has come since the watchdog's last check."""
        self._heard_at = self._deadline = 0.0
        self._unfinished: int | None = None
        self._exchange = Exchange(lobby.connections, self._send)

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self.transport = cast(asyncio.Transport, transport)
        self._write_watchdog = WriteWatchdog(self.transport)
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
                if opcode == frames.TEXT:
                    self._on_message(payload)
                elif opcode == frames.PING:
                    self._write(frames.frame(frames.PONG, payload))
                elif opcode == frames.CLOSE:
                    return self._close(frames.frame(frames.CLOSE, payload[:2]), at_once=True)
                if self._is_paused or self.transport.is_closing():
                    break
        except frames.FrameError as error:
            self._close(frames.close_frame(error.code, str(error)))
        return None

    def pause_writing(self) -> None:
        self._is_paused = True
        self.transport.pause_reading()  # a node that does not read may not pile up answers

    def resume_writing(self) -> None:
        self._is_paused = False
        self._write_watchdog.drained()
        asyncio.get_running_loop().call_soon(self._resume_reading)

    def enforce_limits(self, now: float, longest_idle: float) -> None:
        """Close the socket if a message comes too slowly, or if it is idle and has no seat."""
        self._write_watchdog.enforce_limits(now)
        if self._closing or not self._reader:
            return
        before, self._unfinished = self._unfinished, self._reader.unfinished
        if self._has_new_message or self._is_paused or before is None or self._unfinished is None:
            self._deadline = now + limits.MAX_STALL_SECONDS
        else:
            self._deadline = extend_deadline(self._deadline, self._unfinished - before, now)
        if self._has_new_message:
            self._has_new_message, self._heard_at = False, now
        is_idle = now - self._heard_at > min(limits.MAX_IDLE_SECONDS, longest_idle)
        if now > self._deadline:
            self._close(frames.close_frame(1008, "a message came too slowly"))
        elif is_idle and not self._is_seated():
            self._close(frames.close_frame(1001, "this token has no seat left to play"))

    def shutdown(self) -> None:
        """Called by uvicorn when it stops."""
        self._close(frames.close_frame(1012))

    def _resume_reading(self) -> None:
        """Answer the messages that came before the pause, and read on unless that pauses again."""
        if not self._is_paused:
            self.data_received(b"")
        if not (self._is_paused or self.transport.is_closing()):
            self.transport.resume_reading()

    def _is_seated(self) -> bool:
        game = self._game
        is_on = self._lobby.games.get(game.id) is game and game.rounds_closed < game.scenario.rounds
        return is_on and not self._holder.left

    def _shake_hands(self, head: bytes) -> None:
        """Accept or refuse the handshake, whose whole head uvicorn passes on in one piece."""
        try:
            self._admit(handshake := Handshake(head))
        except REFUSALS as error:
            return self._close(closing_response(error), at_once=True)
        return self._write(handshake.acceptance)

    def _admit(self, handshake: Handshake) -> None:
        self._access.require_same_site(handshake.path, handshake.headers)
        if not (found := _PATH.fullmatch(handshake.path)):
            raise refusal(
                Problem.NOT_FOUND,
                "the WebSockets are /v1/games/{id}/play and /work, and a proxy must strip its own "
                "prefix",
            )
        self._game, self._holder = self._lobby.seat_of(found[1], handshake.headers)
        self._is_for_work = found[2] == "work"
        if self._is_for_work:
            require_stream(self._game)
        self._lobby.connections.admit()
        most_bytes = self._game.settlement.most_message_bytes
        self._reader = frames.FrameReader(masked=True, most_bytes=most_bytes)

    def _on_message(self, data: bytes) -> None:
        self._has_new_message = True
        self._exchange.answer_now()
        if self._is_for_work:
            self._exchange.work(self._game, self._holder, data, None)
            return
        try:
            is_long = len(data) > limits.MAX_MESSAGE_BYTES
            message = _long_message(data) if is_long else parse_message(data, _EXAMPLE)
            round, wait = _round_and_wait(message)
            if carries_results(message):
                self._report(round, message if is_long else data)
            else:
                self._exchange.ask(self._game, self._holder, round, message.get("request"), wait)
        except REFUSALS as error:
            self._send(problem_of(error))

    def _report(self, round: int, message: dict[str, Any] | bytes) -> None:
        game = require_jobs(self._game)
        if isinstance(message, bytes):  # the quick parser has rounded its large whole numbers
            message = parse_exactly(message, RESULTS_EXAMPLE)
        self._send(game.report(self._holder, round, checked_results(message, ("round", "wait"))))

    def _send(self, answer: dict[str, Any]) -> None:
        self._write(frames.frame(frames.TEXT, orjson.dumps(answer)))

    def _close(self, last_bytes: bytes, at_once: bool = False) -> None:
        """Send the last bytes, and give the node a moment to hang up first.

        Closing with data unread would reset the connection, and the node could lose those bytes.
        """
        self._write(last_bytes)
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


def _long_message(data: bytes) -> dict[str, Any]:
    known = ("round", "wait", "request", *REPORT_MEMBERS)
    if type(message := large_json.members(parse_exactly(data, RESULTS_EXAMPLE), known)) is not dict:
        raise InputError(f"the body should be a JSON object such as {RESULTS_EXAMPLE}")
    if "request" in message:
        message["request"] = large_json.flat_list(message["request"], limits.MAX_TASKS)
    return message


def _round_and_wait(message: dict[str, Any]) -> tuple[int, float]:
    round = int_if_whole(message.get("round"))
    if type(round) is not int or not 1 <= round <= limits.MAX_ROUNDS:
        raise InputError(f"round should be a whole number from 1 to {limits.MAX_ROUNDS}")
    return round, checked_wait(message)
