"""Connections that dawdle are closed, and honest ones are not. The limits here are seconds."""

import json
import resource
import select
import socket
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, suppress

import httpx
import psutil
import pytest
from websockets.frames import Frame, Opcode

from tests.support.commands import eventually
from tests.support.coordinator import Coordinator, bearer, running_coordinator
from tests.support.jobs import job_seats, submit
from tests.support.seats import REQUESTS, open_socket, seat_pair
from tests.support.wire import connect, handshake, head, read_response, read_to_the_end

pytestmark = pytest.mark.slow

IMPATIENT = """
from shared import limits
limits.MAX_HEAD_SECONDS = limits.MAX_IDLE_SECONDS = limits.MAX_STALL_SECONDS = 3
from fogshare.cli import main
main()
"""


@pytest.fixture(scope="module")
def coordinator(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("tests.support.coordinator.FOGSHARE", [sys.executable, "-c", IMPATIENT])
        with running_coordinator(tmp_path_factory.mktemp("impatient")) as coordinator:
            patch.undo()
            # httpx keeps a connection past these limits, and could reuse one just as it is closed.
            coordinator.http.headers["Connection"] = "close"
            yield coordinator


def is_held(coordinator, line):
    """Whether the coordinator's process still has the other end."""
    ends = psutil.Process(coordinator.process.pid).net_connections()
    return any(end.raddr == line.getsockname() for end in ends)


def trickle(line, drop):
    """Until the other end says something, or hangs up."""
    with suppress(ConnectionError):
        eventually(lambda: line.sendall(drop) or select.select([line], [], [], 0.2)[0], 25)


def outlast_the_limits(coordinator):
    for _ in range(2):
        with connect(coordinator.port) as silent:
            assert silent.recv(1) == b""


def masked(opcode, payload, fin=True):
    return Frame(opcode, payload, fin).serialize(mask=True)


def seated_line(coordinator, seat):
    line = connect(coordinator.port)
    line.sendall(handshake(seat.game, seat.token))
    assert read_response(line)[0] == 101
    return line


POST = head("POST", "/v1/games", {"Content-Length": 10**6})


@pytest.mark.parametrize(
    ("start", "drop", "said"),
    [
        (b"", b"", b""),
        (b"", b"\r\n", b""),
        (b"GET /", b"a", b"urn:fogshare:slow-head"),
        (POST[:-2] + b"X: ", b"a", b"urn:fogshare:slow-head"),
        (POST, b" ", b"urn:fogshare:slow-body"),
        (POST.replace(b"games", b"nowhere"), b" ", b"urn:fogshare:not-found"),
        (head("GET", "/healthz", {}), b"", b'"ok"'),
    ],
    ids=["silent", "blank lines", "URL", "header", "body", "unwanted body", "idle"],
)
def test_one_that_dawdles_is_closed(coordinator, start, drop, said):
    with connect(coordinator.port) as line:
        line.sendall(start)
        trickle(line, drop)
        if said:
            assert said in read_response(line)[2]
        trickle(line, drop)
        eventually(lambda: not is_held(coordinator, line))


@pytest.mark.parametrize(
    ("start", "drop"),
    [
        (b"\x81", b""),
        (masked(Opcode.TEXT, b" " * 10**5)[:20], b"a"),
        (masked(Opcode.TEXT, b"", False), masked(Opcode.CONT, b"", False) * 1000),
    ],
    ids=["silent", "bytes", "empty fragments"],
)
def test_a_websocket_message_may_not_trickle(coordinator, start, drop):
    with seated_line(coordinator, seat_pair(coordinator)[1]) as line:
        line.sendall(start)
        trickle(line, drop)
        assert int.from_bytes(line.recv(4)[2:]) == 1008


def test_an_idle_websocket_ends_once_it_has_no_seat(coordinator):
    _, leaver, _ = seat_pair(coordinator)
    game, orphan, _ = seat_pair(coordinator)
    with seated_line(coordinator, leaver) as first, seated_line(coordinator, orphan) as second:
        leaver.call("DELETE", "/seat")
        coordinator.http.delete(f"/v1/games/{game}")
        assert [int.from_bytes(read_to_the_end(line)[2:4]) for line in (first, second)] == [
            1001
        ] * 2


def seat_with_much_to_read(coordinator):
    game, seat = job_seats(coordinator, nodes=[{}])
    submit(coordinator, game, *["x" * 10**6] * 2)
    assert len(seat.jobs_in(1)) == 2
    return seat


def round_call(seat, request, **headers):
    body = json.dumps({"request": request}).encode()
    headers |= bearer(seat.token) | {"Content-Length": len(body)}
    return head("POST", f"/v1/games/{seat.game}/rounds/1", headers) + body


def test_one_that_never_reads_is_cut_and_piles_up_no_answers(coordinator):
    seat, process = seat_with_much_to_read(coordinator), psutil.Process(coordinator.process.pid)
    before = process.memory_info().rss
    calls = [
        round_call(seat, [1, 1]),
        round_call(seat, [1, 1], Connection="close"),
        round_call(seat, [1, 1]) * 100,
        head("GET", "/dashboard/plotly.min.js", {}),
        handshake(seat.game, seat.token)
        + masked(Opcode.TEXT, b'{"round": 1, "request": [1, 1]}') * 100,
    ]
    with ExitStack() as stack:
        lines = [stack.enter_context(connect(coordinator.port)) for _ in calls]
        for line, call in zip(lines, calls, strict=True):
            line.sendall(call)
            assert line.recv(10) in (b"HTTP/1.1 2", b"HTTP/1.1 1")
        coordinator.http.get("/healthz")
        assert process.memory_info().rss - before < 50 * 2**20
        eventually(lambda: not any(is_held(coordinator, line) for line in lines))


def test_honest_ones_outlast_the_limits(coordinator):
    game, first, second = seat_pair(coordinator)
    much = seat_with_much_to_read(coordinator)
    with ExitStack() as stack:
        poll, events, upload, download = (
            stack.enter_context(connect(coordinator.port)) for _ in range(4)
        )
        idle = stack.enter_context(open_socket(coordinator, game, second.token, ping_interval=None))
        poll.sendall(round_call(first, REQUESTS[0]))
        events.sendall(head("GET", f"/v1/games/{game}/events", {}))
        upload.sendall(POST)
        download.sendall(round_call(much, [1, 1], Connection="close"))
        waiting = stack.enter_context(ThreadPoolExecutor()).submit(outlast_the_limits, coordinator)
        body, answer = b'{"preset": "game1"}'.rjust(10**6), b""
        while not waiting.done():
            upload.sendall(body[:1000])
            body, answer = body[1000:], answer + download.recv(16_000, socket.MSG_WAITALL)
            select.select([upload], [], [], 0.1)  # the pace of a slow link
        waiting.result()
        upload.sendall(body)
        assert read_response(upload)[0] == 201
        assert (answer + read_to_the_end(download)).count(b"x" * 10**6) == 2
        idle.send(json.dumps({"round": 1, "request": REQUESTS[1]}))
        assert json.loads(idle.recv(60))["next_round"] == 2
        assert read_response(poll)[0] in (200, 202)
        assert is_held(coordinator, events)


def test_idle_connections_make_way_when_files_run_short(tmp_path):
    coordinator = Coordinator(tmp_path)
    coordinator.start(preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_NOFILE, (200, 200)))

    def is_serving():
        with suppress(httpx.TransportError):
            return coordinator.http.get("/healthz").is_success

    with ExitStack() as stack:
        stack.callback(coordinator.close)
        for _ in range(250):
            with suppress(ConnectionError):
                stack.enter_context(connect(coordinator.port)).sendall(head("GET", "/healthz", {}))
        eventually(is_serving, 25)  # long before any has been idle for its usual time
