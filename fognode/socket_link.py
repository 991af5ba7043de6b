"""A round's exchange over WebSocket.

It drives the `websockets` protocol on a blocking socket. The library's own client adds a thread
and two hand-overs to every message, where a node only ever sends one and waits for one.
"""

import socket
from typing import Any

import orjson
from websockets.client import ClientProtocol
from websockets.frames import Frame, Opcode
from websockets.http11 import Response
from websockets.protocol import State
from websockets.uri import WebSocketURI

from fognode.connection import CONNECT_SECONDS, READ_SECONDS, Connection
from shared.problems import RefusedError

_READ_BYTES = 65_536


class SocketLink:
    def __init__(self, connection: Connection, game_path: str, token: str) -> None:
        self._connection, self._path, self._token = connection, f"{game_path}/play", token
        self._open: tuple[socket.socket, ClientProtocol] | None = None

    def exchange(self, round: int, request: list[float]) -> dict[str, Any]:
        try:
            line, protocol = self._open or self._connect()
            protocol.send_text(orjson.dumps({"round": round, "request": request}))
            answer: dict[str, Any] = orjson.loads(_next_message(line, protocol))
        except BaseException:
            self.close()  # an answer may still be on its way, and must not meet the next request
            raise
        if "type" in answer:
            raise RefusedError(answer)
        return answer

    def close(self) -> None:
        if opened := self._open:
            self._open = None
            opened[0].close()

    def _connect(self) -> tuple[socket.socket, ClientProtocol]:
        url, tls = self._connection.url, self._connection.tls
        port = url.port or (443 if tls else 80)
        line = socket.create_connection((url.host, port), CONNECT_SECONDS)
        line.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        line.settimeout(READ_SECONDS)
        if tls:
            line = tls.wrap_socket(line, server_hostname=url.host)
        path = self._connection.target(self._path).decode()
        protocol = ClientProtocol(WebSocketURI(bool(tls), url.host, port, path, ""))
        self._open = line, protocol
        handshake = protocol.connect()
        handshake.headers["Authorization"] = f"Bearer {self._token}"
        protocol.send_request(handshake)
        while not (events := _pump(line, protocol)):
            pass
        if protocol.state is not State.OPEN and isinstance(response := events[0], Response):
            self._connection.interpret(response.status_code, bytes(response.body))
            raise ConnectionError("the WebSocket handshake failed")
        return self._open


def _next_message(line: socket.socket, protocol: ClientProtocol) -> bytes:
    parts = []
    while True:
        for event in _pump(line, protocol):
            if isinstance(event, Frame) and event.opcode in (Opcode.TEXT, Opcode.CONT):
                parts.append(event.data)
                if event.fin and protocol.state is State.OPEN:
                    return b"".join(parts)
        if protocol.state is not State.OPEN:
            raise ConnectionResetError("the coordinator closed the WebSocket")


def _pump(line: socket.socket, protocol: ClientProtocol) -> list[Any]:
    """Send what is due, read once, and give the events that came of it."""
    for data in protocol.data_to_send():
        line.sendall(data)
    if not (received := line.recv(_READ_BYTES)):
        raise ConnectionResetError("the coordinator closed the connection")
    protocol.receive_data(received)
    return protocol.events_received()
