"""The round's own WebSocket client, against a server that sends what it likes."""

import socket
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager, suppress

import pytest
from websockets.server import ServerProtocol

from fognode.client.connection import Connection
from fognode.client.websocket_link import WebSocketLink
from tests.support.wire import read_to_the_end


def serve(listener, frames):
    """Sends the frames in one piece with the handshake's answer, and more for a request."""
    with listener.accept()[0] as line, suppress(ConnectionError):
        protocol = ServerProtocol()
        protocol.receive_data(line.recv(4096))
        line.sendall(protocol.accept(protocol.events_received()[0]).serialize() + frames[0])
        line.recv(4096)
        line.sendall(frames[1])
        line.shutdown(socket.SHUT_WR)
        read_to_the_end(line)


@contextmanager
def linked(*frames):
    with socket.create_server(("127.0.0.1", 0)) as listener, ThreadPoolExecutor() as threads:
        threads.submit(serve, listener, frames)
        connection = Connection(f"http://127.0.0.1:{listener.getsockname()[1]}", None, 0)
        with closing(WebSocketLink(connection, "/v1/games/g", "secret")) as link:
            yield link


def test_a_ping_may_begin_with_the_handshake():
    with linked(b"\x89\x04pi", b"ng\x81\x02{}") as link:
        assert link.exchange(1, {"request": [0.5]}) == {}


def test_a_message_too_many_is_not_the_answer():
    with linked(b"", b'\x81\x02{}\x81\x07{"a":1}') as link:
        assert link.exchange(1, {"request": [0.5]}) == {}


@pytest.mark.parametrize(
    ("answer", "said"),
    [
        (b"\x81\x01<", "not a JSON object"),
        (b"\x81\x011", "not a JSON object"),
        (b"\x01\x00" + b"\x00\x00" * 10_000, "at most 10,000 bytes"),
        (b"\x8a\x00" * 10_000, "at most 10,000 bytes"),
    ],
    ids=["no JSON", "no object", "empty fragments", "pongs"],
)
def test_what_is_no_answer_is_named(answer, said, monkeypatch):
    monkeypatch.setattr("fognode.client.round_socket.MOST_ANSWER_BYTES", 10_000)
    with linked(b"", answer) as link, pytest.raises(ConnectionError, match=said):
        link.exchange(1, {"request": [0.5]})
