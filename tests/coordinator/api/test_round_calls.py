"""A round's usual call is answered before the framework, and no caller can tell."""

import json
import random
import select
import time

import pytest

from coordinator.api.http_rounds import round_call_in
from tests.coordinator.api.pieces import send_apart
from tests.support.commands import eventually
from tests.support.coordinator import bearer
from tests.support.seats import ALLOCATIONS, REQUESTS, ROUTED, play_round, seat_pair
from tests.support.wire import connect, head, read_response, read_to_the_end

BODY = json.dumps({"request": REQUESTS[0]}).encode()


def call(seat, round=1, body=BODY, query="", game=None, **headers):
    headers = bearer(seat.token) | {"Content-Length": len(body)} | headers
    return head("POST", f"/v1/games/{game or seat.game}/rounds/{round}{query}", headers) + body


def answer_to(coordinator, *pieces, pause=0.0):
    """With a `pause`, the caller is so slow that the quick path stops waiting for its body."""
    with connect(coordinator.port) as line:
        send_apart(coordinator, line, pieces[:-1])
        time.sleep(pause)
        line.sendall(pieces[-1])
        status, headers, body = read_response(line)
    assert headers["date"]
    return status, {name: headers[name] for name in headers if name != "date"}, json.loads(body)


@pytest.fixture(scope="module")
def played(shared_coordinator):
    """The first seat of a game whose round 1 has closed."""
    _, *seats = seat_pair(shared_coordinator, name="Fög 1")
    play_round(seats, 1)
    return seats[0]


@pytest.mark.parametrize(
    ("status", "change"),
    [
        (200, {}),
        (200, {"game": "F%C3%B6g%201"}),
        (200, {"Connection": "close"}),
        (200, {"Connection": "Upgrade", "Upgrade": "h2c"}),
        (200, {"Content-Length": f"{len(BODY):05000}"}),
        (400, {"body": b"{"}),
        (400, {"body": b""}),
        (401, {"Authorization": "Bearer nobody"}),
        (403, {"Sec-Fetch-Site": "cross-site"}),
        (403, {"Origin": "http://other.example"}),
        (404, {"game": "nowhere"}),
        (409, {"round": 7}),
        (409, {"body": b'{"request": [0, 0]}'}),
        (413, {"Content-Length": 2**17 + 1}),
        (422, {"body": b'{"request": [NaN, 0]}'}),
    ],
    ids=lambda value: str(value)[:40],
)
def test_it_is_answered_as_the_route_answers(shared_coordinator, played, status, change):
    usual, routed = (call(played, query=query, **change) for query in ("", ROUTED))
    assert answer_to(shared_coordinator, usual) == (
        by_route := answer_to(shared_coordinator, routed)
    )
    assert by_route[0] == status


def test_a_seat_with_little_patience_makes_the_usual_call(played):
    assert round_call_in(call(played, query="?wait=0.25")).wait == 0.25
    assert round_call_in(call(played, query=ROUTED)) is None


@pytest.mark.parametrize(
    ("status", "wait"),
    [(202, each) for each in ("0", "00", "0.0", "0.05", "1e-2", ".01", "60.1&wait=0")]
    + [(422, each) for each in ("60.001", "99", "100", "-1", "nan", "", "0.1.2")],
)
def test_its_wait_is_read_as_the_route_reads_it(shared_coordinator, status, wait):
    _, first, _ = seat_pair(shared_coordinator)
    usual, routed = (
        answer_to(shared_coordinator, call(first, query=f"{start}wait={wait}"))
        for start in ("?", f"{ROUTED}&")
    )
    assert usual == routed
    assert routed[0] == status


def generated_call(rng, seat):
    """With `{}` in place of the query."""
    token = f"Bearer {seat.token}"
    choices = {
        "Host": ["localhost", "LOCALHOST:1", "other.example", ""],
        "Authorization": [token, token.replace("Bearer", "bearer "), "Basic YTpi", "Bearer", ""],
        "Connection": ["close", "CLOSE\t", "TE", "keep-alive", "a, close", "enclosed", "upgrade"],
        "Proxy-Connection": ["close", "keep-alive"],
        "Upgrade": ["h2c", "websocket"],
        "Sec-Fetch-Site": ["cross-site", "same-origin"],
        "Content-Length": [len(BODY), "-1"],
        "X": ["é", "a\r\n b", "a\nb", "\0", "a" * 70_000, "a\r\nY: b" * 130],
    }
    usual = [("Host", "localhost"), ("Authorization", token)]
    lines = [line for line in usual if rng.random() < 0.9] + [("Content-Length", len(BODY))]
    for name in rng.choices([*choices], [2, 4, 6, 1, 1, 2, 1, 1], k=rng.randint(0, 3)):
        lines.append((rng.choice([name, name.upper()]), rng.choice(choices[name])))
    rng.shuffle(lines)
    game = rng.choice([seat.game] * 6 + ["a%2Fb", "%FF", "%00"])
    start = f"POST /v1/games/{game}/rounds/{rng.choice([1, 1, 1, 7])}{{}} HTTP/1.1\r\n"
    return start + "".join(f"{name}: {value}\r\n" for name, value in lines) + "\r\n"


def answer_and_sequel(coordinator, request):
    """The answer, and whether the connection then takes another call."""
    with connect(coordinator.port) as line:
        line.sendall(request)
        status, headers, body = read_response(line)
        try:
            line.sendall(head("GET", "/healthz", {}))
            is_kept = bool(line.recv(1))
        except ConnectionError:
            is_kept = False
    return status, sorted(each for each in headers.items() if each[0] != "date"), body, is_kept


def test_generated_calls_are_answered_as_the_route_answers(shared_coordinator):
    _, *seats = seat_pair(shared_coordinator, name="a/b")
    play_round(seats, 1)
    rng, seen = random.Random(1), set()
    for _ in range(250):
        start = generated_call(rng, seats[0])
        usual, routed = (
            answer_and_sequel(shared_coordinator, start.format(query).encode() + BODY)
            for query in ("", ROUTED)
        )
        assert usual == routed, start[:500]
        seen.add((usual[0], usual[-1]))
    assert seen >= {(200, True), (200, False), (400, False), (401, True), (403, True), (404, True)}


@pytest.mark.parametrize("pause", [0, 0.08])
@pytest.mark.parametrize("cut", [3, 70, -len(BODY) - 1, -len(BODY), -1])
def test_it_may_arrive_in_pieces(shared_coordinator, played, cut, pause):
    whole = call(played)
    status, _, answer = answer_to(shared_coordinator, whole[:cut], whole[cut:], pause=pause)
    assert (status, answer["allocation"]) == (200, pytest.approx(ALLOCATIONS[0]))


def test_a_trickling_body_does_not_put_off_the_check_of_its_token(shared_coordinator, played):
    with connect(shared_coordinator.port) as line:
        line.sendall(call(played, body=b"", Authorization="Bearer x", **{"Content-Length": 2000}))
        for _ in range(1000):
            line.sendall(b" ")
            if select.select([line], [], [], 0.01)[0]:
                break
        else:
            pytest.fail("no answer came")
        assert read_response(line)[0] == 401


@pytest.mark.parametrize("header", ["Content-Length: 1", "Transfer-Encoding: chunked", "a b: c"])
def test_a_head_that_could_be_read_in_two_ways_is_refused(shared_coordinator, played, header):
    with connect(shared_coordinator.port) as line:
        line.sendall(call(played).replace(b"\r\n\r\n", b"\r\n%b\r\n\r\n" % header.encode()))
        assert read_to_the_end(line).startswith(b"HTTP/1.1 400")


def test_another_calls_body_is_never_taken_for_one(shared_coordinator):
    game, first, _ = seat_pair(shared_coordinator)
    outer = head("POST", f"/v1/games/{game}/nodes", {"Content-Length": len(call(first))})
    assert answer_to(shared_coordinator, outer, call(first))[0] == 400
    assert shared_coordinator.get(game)["waiting_for"] == ["fn1", "fn2"]


@pytest.mark.parametrize("at_once", [True, False])
def test_pipelined_calls_are_answered_in_order(shared_coordinator, at_once):
    _, first, second = seat_pair(shared_coordinator)
    calls = [call(first, 1), call(first, 2), head("GET", "/healthz", {}), call(first, 3)]
    calls.append(call(first, 1, Connection="close"))
    with connect(shared_coordinator.port) as line:
        send_apart(shared_coordinator, line, [b"".join(calls)] if at_once else calls)
        for round in (1, 2, 3):
            assert second.send(round, REQUESTS[1])[0] == 200
        answers = read_to_the_end(line).split(b"HTTP/1.1 200 OK")[1:]
    rounds = [json.loads(each.partition(b"\r\n\r\n")[2]).get("round") for each in answers]
    assert rounds == [1, 2, None, 3, 1]


@pytest.mark.parametrize("query", ["?wait=60", f"{ROUTED}&wait=60"], ids=["quick", "routed"])
def test_waiting_calls_are_bounded_and_a_hang_up_frees_its_place(small_coordinator, query):
    coordinator = small_coordinator
    game, first, second = seat_pair(coordinator)
    with connect(coordinator.port) as line:
        line.sendall(call(first, query=query))
        eventually(lambda: coordinator.get(game)["waiting_for"] == ["fn2"])
        status, headers, _ = answer_to(coordinator, call(second, query=query))
        assert (status, headers["retry-after"]) == (429, "1")
    # It must not take the 60 s after which the call would end anyway.
    eventually(lambda: "waiting_connections 0.0" in coordinator.http.get("/metrics").text, 30)
    assert answer_to(coordinator, call(second, body=b'{"request": []}', query=query))[0] == 422
    assert answer_to(coordinator, call(second, query=query))[0] == 200


@pytest.mark.parametrize("query", ["", ROUTED], ids=["quick", "routed"])
@pytest.mark.parametrize(("ending", "status"), [("close", 200), ("leave", 401), ("delete", 404)])
def test_a_parked_call_is_told_what_ended_its_wait(shared_coordinator, query, ending, status):
    game, first, second = seat_pair(shared_coordinator)
    endings = {
        "close": lambda: second.send(1, REQUESTS[1]),
        "leave": lambda: first.call("DELETE", "/seat"),
        "delete": lambda: shared_coordinator.http.delete(f"/v1/games/{game}"),
    }
    with connect(shared_coordinator.port) as line:
        line.sendall(call(first, query=query))
        eventually(lambda: shared_coordinator.get(game)["waiting_for"] == ["fn2"])
        endings[ending]()
        assert read_response(line)[0] == status


@pytest.mark.slow
def test_an_open_round_is_told_after_the_usual_wait(shared_coordinator):
    _, first, _ = seat_pair(shared_coordinator)
    status, _, answer = answer_to(shared_coordinator, call(first))
    assert (status, answer["waiting_for"]) == (202, ["fn2"])
