"""Input that is too large, too deep or plain broken, and callers that dawdle."""

import socket
from concurrent.futures import ThreadPoolExecutor

import psutil
import pytest

from tests.support.commands import eventually
from tests.support.coordinator import BY_HAND, bearer
from tests.support.seats import REQUESTS, ROUTED, HandSeat, play_round, problem, seat_pair

NODE = {"rho": [1], "epsilon": [0], "kappa": [0.5]}
BROKEN = [
    b"{",
    b"\xff\xfe\xfd",
    b'{"name": "\xc3"}',
    b'{"name": "\\ud800"}',
    b'{"\\ud800": 1}',
    b"[" * 50_000,
    b'{"a":' * 5_000 + b"1" + b"}" * 5_000,
    b"null",
    b'"game1"',
    b"9" * 10_000,
    b'{"preset": "game1", "noise": NaN}',
    b'{"preset": "game1", "noise": 1e999}',
    b'{"preset": "game1", "rounds": true}',
    b'{"preset": "game1", "rounds": 1000000000000000000000}',
    b'{"preset": "game1", "strategy": {"name": "bgam", "nu": Infinity}}',
    b'{"preset": "game1", "strategy": "a\\u0000b"}',
    b'{"preset": ["game1"]}',
]


@pytest.mark.parametrize("body", BROKEN, ids=lambda body: ascii(body[-24:]))
def test_a_broken_body_is_refused_on_every_route(shared_coordinator, body):
    game, seat, _ = seat_pair(shared_coordinator)
    for path in ("", f"/{game}/nodes", f"/{game}/rounds/1", f"/{game}/rounds/1{ROUTED}"):
        url, headers = f"/v1/games{path}", bearer(seat.token)
        response = shared_coordinator.http.post(url, content=body, headers=headers)
        assert problem(response)[0] in (400, 404, 422)
        assert response.headers["content-type"] == "application/problem+json"


@pytest.mark.parametrize(
    ("fields", "named"),
    [
        ({"nodes": [NODE] * 10_001}, "at most 10000"),
        ({"nodes": [{name: [1] * 2_001 for name in NODE}]}, "at most 2000"),
        ({"rounds": 10**9 + 1}, "1000000000"),
    ],
)
def test_a_game_past_a_limit_is_refused_by_name(shared_coordinator, fields, named):
    response = shared_coordinator.http.post("/v1/games", json=BY_HAND | fields)
    assert response.status_code == 422
    assert named in response.json()["detail"]


@pytest.mark.parametrize(("nodes", "tasks"), [(2_000, 1), (2, 1_000)])
def test_a_large_game_is_taken(shared_coordinator, nodes, tasks):
    node = {name: [0.5] * tasks for name in NODE}
    game = shared_coordinator.create(nodes=[node] * nodes, rounds=10_000_000)
    assert HandSeat(shared_coordinator, game, "fn1").send(1, [1 / 3] * tasks, wait=0)[0] == 202
    shared_coordinator.http.delete(f"/v1/games/{game}")


def raw_call(coordinator, head):
    line = socket.create_connection(("127.0.0.1", coordinator.port), timeout=60)
    line.sendall(f"{head}\r\nHost: localhost\r\n\r\n".encode())
    return line


def test_an_oversized_body_is_refused_before_it_is_read(shared_coordinator):
    with raw_call(
        shared_coordinator, "POST /v1/games HTTP/1.1\r\nContent-Length: 999999999"
    ) as line:
        assert line.recv(100).startswith(b"HTTP/1.1 413")
    _, seat, _ = seat_pair(shared_coordinator)
    undeclared = (b" " * 10_000 for _ in range(20))
    assert problem(seat.call("POST", "/rounds/1", content=undeclared)) == (413, "too-large")


def test_unknown_routes_and_methods_are_problems_too(shared_coordinator):
    assert problem(shared_coordinator.http.get("/v1/nothing")) == (404, "not-found")
    assert problem(shared_coordinator.http.put("/v1/games")) == (405, "method-not-allowed")


def test_games_and_waiting_connections_are_bounded(small_coordinator, transport):
    coordinator = small_coordinator
    coordinator.create()
    with ThreadPoolExecutor() as threads:
        game, seat, _ = seat_pair(coordinator, transport)
        assert problem(coordinator.http.post("/v1/games", json=BY_HAND)) == (409, "too-many-games")
        waiting = threads.submit(seat.send, 1, REQUESTS[0], 60)
        eventually(lambda: coordinator.get(game)["waiting_for"] == ["fn2"])
        assert problem(coordinator.http.get("/v1/vacancies")) == (429, "too-many-connections")
        coordinator.http.delete(f"/v1/games/{game}")
        assert waiting.result()[0] == 404
        with raw_call(coordinator, "GET /v1/vacancies?wait=60 HTTP/1.1"):
            pass
        # Neither the refused nor those who hang up keep their place.
        eventually(lambda: coordinator.http.get("/v1/vacancies?wait=0").status_code == 204, 30)
        assert coordinator.create()


def test_readers_that_never_read_hold_up_no_round(shared_coordinator):
    coordinator = shared_coordinator
    writers = psutil.Process(coordinator.process.pid).children
    eventually(lambda: not writers())  # of another test's export
    node = {name: [0.5] * 2_000 for name in NODE}
    requests = [[1 / 3] * 2_000, [1 / 7] * 2_000]
    game, *seats = seat_pair(coordinator, nodes=[node, node], noise=0.1)
    for round in range(1, 61):  # more than the buffers on the way can hold
        play_round(seats, round, requests)
    paths = ("export?format=csv", "history", "events")
    lines = [raw_call(coordinator, f"GET /v1/games/{game}/{path} HTTP/1.1") for path in paths]
    assert [line.recv(12) for line in lines] == [b"HTTP/1.1 200"] * 3
    for round in range(61, 71):
        play_round(seats, round, requests)
    assert len(writers()) == 1
    for line in lines:
        line.close()
    eventually(lambda: not writers())
    coordinator.http.delete(f"/v1/games/{game}")
