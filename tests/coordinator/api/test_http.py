"""What RFC 9110 lets any client expect."""

import json
import socket

import pytest

from tests.coordinator.api.pieces import send_apart
from tests.support.seats import REQUESTS, play_round, seat_pair
from tests.support.wire import connect, head, read_response, read_to_the_end

# As Java's client and `curl --http2` send it.
H2C = {
    "Connection": "Upgrade, HTTP2-Settings",
    "Upgrade": "h2c",
    "HTTP2-Settings": "AAEAAEAAAAIAAAAB",
}
OFFERS = [H2C, {"Connection": "upgrade", "Upgrade": "websocket"}]


def parts_of_post(path, headers, body, framing):
    body = json.dumps(body).encode()
    if framing == "chunked":
        chunks = [b"%x\r\n%b\r\n" % (len(part), part) for part in (body[:5], body[5:], b"")]
        return [head("POST", path, headers | {"Transfer-Encoding": "chunked"}), *chunks]
    if framing == "expect":
        headers = headers | {"Expect": "100-continue"}
    return [head("POST", path, headers | {"Content-Length": len(body)}), body[:5], body[5:]]


@pytest.mark.parametrize("offer", OFFERS, ids=lambda offer: offer["Upgrade"])
@pytest.mark.parametrize("framing", ["length", "chunked", "expect"])
@pytest.mark.parametrize("in_one_piece", [True, False])
def test_an_offer_to_upgrade_costs_no_body(shared_coordinator, offer, framing, in_one_piece):
    game = f"/v1/games/{shared_coordinator.create()}"
    with connect(shared_coordinator.port) as line:  # one connection for every call

        def post(path, body, **headers):
            parts = parts_of_post(game + path, offer | headers, body, framing)
            send_apart(shared_coordinator, line, [b"".join(parts)] if in_one_piece else parts)
            status, _, answer = read_response(line)
            return status, json.loads(answer)

        status, ticket = post("/nodes", {"name": "fn2"})
        assert (status, ticket["name"]) == (201, "fn2")
        seat = {"Authorization": f"Bearer {ticket['token']}"}
        assert post("/rounds/1?wait=0", {"request": REQUESTS[1]}, **seat)[0] == 202
        line.sendall(head("GET", game, H2C))
        assert json.loads(read_response(line)[2])["waiting_for"] == ["fn1"]


def test_a_join_whose_body_is_lost_takes_no_seat(shared_coordinator):
    game = shared_coordinator.create()
    for offer in ({}, H2C):
        with connect(shared_coordinator.port) as line:
            line.sendall(head("POST", f"/v1/games/{game}/nodes", offer | {"Content-Length": 15}))
            line.shutdown(socket.SHUT_WR)
            assert read_to_the_end(line) == b""  # so the coordinator has seen the call end
    assert shared_coordinator.join(game, "fn1")["name"] == "fn1"


def test_head_gives_the_headers_of_get_and_no_body(shared_coordinator):
    game, *seats = seat_pair(shared_coordinator)
    play_round(seats, 1)
    http = shared_coordinator.http
    documented = http.get("/openapi.json").json()["paths"]
    paths = [
        path.format(id=game, job="1")
        for path in documented
        if {"get"} & documented[path].keys() and "vacancies" not in path
    ]
    paths += ["/", "/docs", "/openapi.json", "/dashboard/main.js", "/nowhere"]
    assert len(paths) > 15
    for path in paths:
        answer = http.head(path)
        with http.stream("GET", path) as expected:
            found = answer.status_code, answer.headers["content-type"], answer.content
            assert found == (expected.status_code, expected.headers["content-type"], b""), path


@pytest.mark.parametrize(
    ("path", "allowed"),
    [
        ("/v1/games", "GET, HEAD, POST"),
        ("/v1/games/any", "DELETE, GET, HEAD"),
        ("/v1/games/any/seat", "DELETE, GET, HEAD"),
        ("/v1/games/any/rounds/1", "POST"),
        ("/healthz", "GET, HEAD"),
        ("/dashboard/main.js", "GET, HEAD"),
        ("/static-offline-docs/swagger-ui.css", "GET, HEAD"),
    ],
)
def test_a_405_names_every_method_that_is_allowed(shared_coordinator, path, allowed):
    for method in {"PUT", "POST", "HEAD"} - set(allowed.split(", ")):
        answer = shared_coordinator.http.request(method, path)
        assert (answer.status_code, answer.headers["allow"]) == (405, allowed), method


def test_a_slash_too_many_leads_to_the_route(shared_coordinator):
    game = shared_coordinator.create()
    answer = shared_coordinator.http.get(
        f"/v1/games/{game}/history/?limit=1", follow_redirects=True
    )
    assert answer.url.raw_path.decode() == f"/v1/games/{game}/history?limit=1"
    assert answer.status_code == 200
