"""Sends a seat's requests, results and calls for work over HTTP/1.1.

It uses a plain socket, since a call through httpx costs several times the rest of a node's round.
"""

import threading
from typing import Any

import orjson

from fognode.client.connection import Connection, headers_for
from fognode.client.http_response import read_response
from fognode.client.round_socket import RoundSocket
from shared.protocol.messages import DEFAULT_WAIT

_REQUEST = b"POST %b%b HTTP/1.1\r\n%bcontent-length: %d\r\n\r\n%b"


class HttpLink:
    """Makes one POST for each round, and keeps its socket for as long as the other end allows."""

    def __init__(self, connection: Connection, game_path: str, token: str) -> None:
        self._connection = connection
        self._game = connection.target(game_path)
        # An older coordinator is quicker with a call that has no query.
        self._query = b"?wait=%g" % connection.wait if connection.wait < DEFAULT_WAIT else b""
        headers = {"host": connection.url.netloc.decode(), **headers_for(token)}
        self._headers = "".join(f"{name}: {value}\r\n" for name, value in headers.items()).encode()
        self._socket: RoundSocket | None = None
        self._in_use = threading.Lock()

    def close(self) -> None:
        """Hang up, from any thread. A thread that is waiting is woken, and closes the socket."""
        if sock := self._socket:
            sock.interrupt()
        if self._in_use.acquire(blocking=False):
            self._hang_up()
            self._in_use.release()

    def exchange(self, round: int | None, message: dict[str, Any]) -> dict[str, Any]:
        request, keeps_alive = self._request(round, message), False
        with self._in_use:
            if self._socket and self._socket.is_readable():  # it was dropped while idle
                self._hang_up()
            sock = self._socket = self._socket or RoundSocket(self._connection)
            try:
                is_sent = _send(sock, request)
                response = read_response(sock)
                keeps_alive = is_sent and response.keeps_alive
            finally:
                # After a failure a late answer could be mistaken for that of the next request.
                if not keeps_alive or self._connection.closed.is_set():
                    self._hang_up()
        answer: dict[str, Any] = self._connection.interpret(response.status, response.body)
        return answer

    def _request(self, round: int | None, message: dict[str, Any]) -> bytes:
        if round is None:
            message = message.copy()
            route = b"/work?wait=%g" % message.pop("wait")
        else:
            route = b"/rounds/%d%b" % (round, self._query if "request" in message else b"/results")
        body = orjson.dumps(message)  # takes 4 kB however short, so no waiting seat may keep it
        return _REQUEST % (self._game, route, self._headers, len(body), body)

    def _hang_up(self) -> None:
        sock, self._socket = self._socket, None
        if sock:
            sock.close()


def _send(sock: RoundSocket, request: bytes) -> bool:
    """Send a request. Returns False if the other end hung up, perhaps after a refusal like 413."""
    try:
        sock.ask(request)
    except TimeoutError:
        raise
    except OSError:
        return False
    return True
