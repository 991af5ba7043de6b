"""Sends a seat's requests, results and calls for work over a WebSocket.

It uses a blocking socket. The client in `websockets` adds a thread and two hand-overs to every
message, where a node only ever sends one and waits for one.
"""

import os
import threading
from contextlib import closing, suppress
from time import monotonic
from typing import Any

import orjson
from websockets.client import ClientProtocol
from websockets.http11 import Response
from websockets.protocol import State
from websockets.uri import WebSocketURI

from fognode.client.connection import Connection
from fognode.client.round_socket import MOST_ANSWER_BYTES, RoundSocket
from shared.jobs import payloads
from shared.protocol import frames
from shared.protocol.problems import RefusedError

_CLOSING_SECONDS = 1
_NORMAL, _GOING_AWAY = 1000, 1001


class WebSocketLink:
    """Keeps one socket for all its messages, and opens it again after any failure."""

    def __init__(self, connection: Connection, path: str, token: str) -> None:
        self._connection, self._token = connection, token
        path = connection.target(path).decode()
        self._uri = WebSocketURI(bool(connection.tls), connection.host, connection.port, path, "")
        self._open: tuple[RoundSocket, frames.FrameReader] | None = None
        self._in_use = threading.Lock()

    def exchange(self, round: int | None, message: dict[str, Any]) -> dict[str, Any]:
        wait = {"wait": self._connection.wait} if "request" in message else {}
        message = {"round": round, **message, **wait} if round else message
        with self._in_use:
            sock, reader = self._open or self._connect()
            try:
                sock.ask(frames.frame(frames.TEXT, orjson.dumps(message), os.urandom(4)))
                answer = _object_in(self._next_message(sock, reader))
            except BaseException as error:
                # A late answer could be mistaken for that of the next request.
                self._hang_up(
                    error.code if isinstance(error, frames.FrameError) else _GOING_AWAY, 0
                )
                raise
        if "type" in answer:
            raise RefusedError(answer)
        return answer

    def close(self) -> None:
        """Hang up. Any thread may call this, even while another waits for an answer."""
        is_idle = self._in_use.acquire(timeout=_CLOSING_SECONDS)
        try:
            self._hang_up(_NORMAL, _CLOSING_SECONDS if is_idle else 0)
        finally:
            if is_idle:
                self._in_use.release()

    def _hang_up(self, code: int, seconds: float) -> None:
        """Send a Close frame, and wait up to `seconds` for the coordinator to hang up."""
        opened, self._open = self._open, None
        if opened:
            with closing(opened[0]) as sock, suppress(OSError):
                deadline, mask = monotonic() + seconds, os.urandom(4)
                sock.timeout = _CLOSING_SECONDS
                sock.send(
                    frames.close_frame(code, mask=mask)
                    if code
                    else frames.frame(frames.CLOSE, b"", mask)
                )
                while monotonic() < deadline and sock.receive():
                    pass

    def _next_message(self, sock: RoundSocket, reader: frames.FrameReader) -> bytes:
        message = None
        while message is None:
            if not (data := sock.receive()):
                raise ConnectionResetError("the coordinator closed the connection")
            for opcode, payload in reader.feed(data):
                if opcode == frames.TEXT and message is not None:  # a second answer, to no request
                    self._hang_up(_GOING_AWAY, 0)
                    break
                if opcode == frames.TEXT:
                    message = payload
                elif opcode == frames.PING:
                    sock.send(frames.frame(frames.PONG, payload, os.urandom(4)))
                elif opcode == frames.CLOSE:
                    self._hang_up(int.from_bytes(payload[:2]), _CLOSING_SECONDS)
                    if message is None:
                        raise ConnectionResetError("the coordinator closed the WebSocket")
                    break
        return message

    def _connect(self) -> tuple[RoundSocket, frames.FrameReader]:
        sock = RoundSocket(self._connection)
        try:
            early = self._shake_hands(sock)
        except BaseException:
            sock.close()
            raise
        self._open = (
            sock,
            frames.FrameReader(masked=False, most_bytes=MOST_ANSWER_BYTES, unread=early),
        )
        return self._open

    def _shake_hands(self, sock: RoundSocket) -> bytes:
        """Make the opening handshake. Returns any bytes that followed, such as a proxy's ping."""
        protocol, data = ClientProtocol(self._uri), b""
        handshake = protocol.connect()
        handshake.headers["Authorization"] = f"Bearer {self._token}"
        sock.ask(handshake.serialize())
        while not (events := protocol.events_received()) and not protocol.handshake_exc:
            if data := data or sock.receive():
                text, end, data = data.partition(b"\n")
                protocol.receive_data(text + end)
            else:  # a proxy's refusal may end with the connection
                protocol.receive_eof()
                events = protocol.events_received()
                break
        if protocol.state is not State.OPEN:
            if events and isinstance(response := events[0], Response):
                self._connection.interpret(response.status_code, bytes(response.body))
            raise ConnectionError("the WebSocket handshake failed")
        return data


def _object_in(message: bytes) -> dict[str, Any]:
    with suppress(ValueError):
        if type(answer := payloads.decode(message)) is dict:
            return answer
    raise ConnectionError("the WebSocket's answer is not a JSON object")
