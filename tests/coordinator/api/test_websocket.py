"""What RFC 6455 lets either end expect, and a browser's way of giving its token."""

import json
import re
import socket
import threading
from concurrent.futures import ThreadPoolExecutor

import httpx
import pytest
from websockets.exceptions import ConnectionClosed, InvalidStatus
from websockets.frames import Frame, Opcode
from websockets.sync.client import connect as connect_socket
from websockets.sync.server import serve

from fognode.client.connection import Connection
from fognode.client.websocket_link import WebSocketLink
from tests.support.jobs import job_seats, submit
from tests.support.seats import REQUESTS, problem, seat_pair
from tests.support.wire import connect, handshake, head, read_response, read_to_the_end


def masked(opcode, payload, fin=True):
    return Frame(opcode, payload, fin).serialize(mask=True)


def close(code, reason=b""):
    return masked(Opcode.CLOSE, code.to_bytes(2) + reason)


@pytest.mark.parametrize(
    ("sent", "code"),
    [
        (masked(Opcode.TEXT, b'{"round": "\xff"}'), 1007),
        (masked(Opcode.TEXT, b"\xed\xa0", False) + masked(Opcode.CONT, b"\x80"), 1007),
        (masked(Opcode.CLOSE, b"\x03"), 1002),
        *((close(code), 1002) for code in (0, 999, 1004, 1005, 1006, 1015, 2999, 5000)),
        (close(1000, b"\xff"), 1007),
        *((close(code, b"bye"), code) for code in (1000, 1001, 1011, 3000, 4999)),
        (masked(Opcode.CLOSE, b""), 0),
        (close(1000) + masked(Opcode.PING, b"too late"), 1000),
    ],
    ids=lambda value: str(value) if isinstance(value, int) else "",
)
def test_the_one_answer_is_a_close_frame_with_the_right_code(shared_coordinator, sent, code):
    game, seat, _ = seat_pair(shared_coordinator)
    with connect(shared_coordinator.port) as line:
        line.sendall(handshake(game, seat.token))
        assert read_response(line)[0] == 101
        line.sendall(sent)
        answer = read_to_the_end(line)
    assert (answer[0], answer[1], int.from_bytes(answer[2:4])) == (0x88, len(answer) - 2, code)


def test_a_wrong_version_is_told_the_right_one(shared_coordinator):
    game, seat, _ = seat_pair(shared_coordinator)
    with connect(shared_coordinator.port) as line:
        line.sendall(handshake(game, seat.token, Sec_WebSocket_Version=8))
        status, headers, _ = read_response(line)
    assert (status, headers["Sec-WebSocket-Version"]) == (426, "13")
    assert problem(seat.call("GET", "/play")) == (426, "upgrade-required")


def test_a_handshake_may_be_pipelined_and_spread_its_lists_over_lines(shared_coordinator):
    game, seat, _ = seat_pair(shared_coordinator)
    more = b"\r\nConnection: keep-alive\r\nAuthorization: Basic YTpi\r\n\r\n"
    opening = handshake(game, seat.token).replace(b"\r\n\r\n", more)
    with connect(shared_coordinator.port) as line:
        line.sendall(head("GET", "/healthz", {}) + opening + close(3000))
        answers = read_to_the_end(line)
    assert re.findall(rb"HTTP/1.1 (\d+)", answers) == [b"200", b"101"]
    assert answers.endswith(b"\x88\x02" + (3000).to_bytes(2))


def test_messages_go_on_in_order_after_a_pause_for_a_large_answer(shared_coordinator):
    game, seat = job_seats(shared_coordinator, nodes=[{}])
    submit(shared_coordinator, game, "x" * 10**6)
    ask = masked(Opcode.TEXT, b'{"round": 1, "request": [1, 1]}')
    with connect(shared_coordinator.port) as line:
        line.sendall(handshake(game, seat.token) + (ask + masked(Opcode.TEXT, b"{}")) * 5)
        answers = b""
        while answers.count(b"invalid-input") < 5:
            answers += line.recv(2**20)
    assert re.findall(rb'"jobs"|invalid-input', answers) == [b'"jobs"', b"invalid-input"] * 5


def test_a_token_may_come_as_a_subprotocol_and_is_never_sent_back(shared_coordinator):
    game, seat, _ = seat_pair(shared_coordinator)
    url = f"ws://127.0.0.1:{shared_coordinator.port}/v1/games/{game}/play"
    offers = [f"fogshare.token.{seat.token}", "fogshare.v1"]
    with connect_socket(url, subprotocols=offers, proxy=None) as line:
        assert line.subprotocol == "fogshare.v1"
        line.send(json.dumps({"round": 1, "request": REQUESTS[0], "wait": 0}))
        assert json.loads(line.recv(60))["waiting_for"] == ["fn2"]
    for wrong, status in ((["fogshare.v1", "fogshare.token.0"], 401), (offers[:1], 400)):
        with pytest.raises(InvalidStatus) as refused:
            connect_socket(url, subprotocols=wrong, proxy=None)
        assert refused.value.response.status_code == status
    with pytest.raises(InvalidStatus, match="401"):
        connect_socket(f"{url}?token={seat.token}", proxy=None)


@pytest.mark.parametrize("who_closes", ["node", "server", "node, for bad text"])
def test_our_node_ends_with_a_closing_handshake(who_closes):
    """As the `websockets` library's server sees it."""
    codes, seen = [], threading.Event()

    def answer(line):
        line.recv()
        try:
            if who_closes == "server":
                line.close(1012)
            line.send(b"{}" if who_closes == "node" else b"\xff", text=True)
            line.recv()
        except ConnectionClosed as end:
            codes.append(end.rcvd and end.rcvd.code)
        seen.set()

    listener = socket.create_server(("127.0.0.1", 0))
    url = httpx.URL(f"http://127.0.0.1:{listener.getsockname()[1]}")
    with ThreadPoolExecutor() as threads, serve(answer, sock=listener) as server:
        threads.submit(server.serve_forever)
        link = WebSocketLink(Connection(str(url), None, 1), "/v1/games/any", "token")
        if who_closes == "node":
            assert link.exchange(1, {"request": [0.5]}) == {}
            link.close()
        else:
            with pytest.raises(ConnectionError):
                link.exchange(1, {"request": [0.5]})
        assert seen.wait(60)
    assert codes == [{"node": 1000, "server": 1012}.get(who_closes, 1007)]
