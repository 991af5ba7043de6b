"""Each part of a request is bounded, and is read as h11 reads it."""

import json
import random
import select
import socket
from contextlib import suppress
from itertools import pairwise

import h11
import psutil
import pytest

from shared.limits import MAX_HEAD_BYTES, MAX_HEADERS
from tests.support.commands import eventually
from tests.support.coordinator import bearer, running_coordinator
from tests.support.jobs import job_seats
from tests.support.seats import play_round, problem, seat_pair
from tests.support.wire import connect, handshake, head, read_response, read_to_the_end

START = b"POST /v1/games HTTP/1.1\r\nHost: localhost\r\n"
CHUNKED = START + b"Transfer-Encoding: chunked\r\n\r\n"
MUCH = 3 * MAX_HEAD_BYTES
# None of those that are too large has an end, so each has to be refused before that.
REFUSED = {
    "URL": (b"GET /" + b"a" * MUCH, "url-too-long"),
    "blank lines": (b"\r\n" * MUCH, "head-too-large"),
    "name": (START + b"a" * MUCH, "head-too-large"),
    "value": (START + b"X: " + b"a" * MUCH, "head-too-large"),
    "spaces": (START + b"X:" + b" " * MUCH, "head-too-large"),
    "headers": (START + b"X: a\r\n" * (MAX_HEADERS + 1), "head-too-large"),
    "chunk size": (CHUNKED + b"0" * MUCH, "head-too-large"),
    "extension": (CHUNKED + b"1;" + b"a" * MUCH, "head-too-large"),
    "extensions": (CHUNKED + b"1;%b\r\n \r\n" % (b"a" * 1000) * 200, "head-too-large"),
    "trailer": (CHUNKED + b"0\r\nX: " + b"a" * MUCH, "head-too-large"),
    "trailers": (CHUNKED + b"0\r\n" + b"X: a\r\n" * MUCH, "head-too-large"),
    "handshake": (handshake("any", "a" * MUCH)[:-4], "head-too-large"),
    "handshake's line": (handshake("any", "a" * 9000), "head-too-large"),
    "no HTTP": (b"\x16\x03\x01\x02\x00", "malformed-request"),
    "no path": (b"CONNECT localhost:80 HTTP/1.1\r\nHost: localhost\r\n\r\n", "malformed-request"),
    "version": (START.replace(b"1.1", b"2.0") + b"\r\n", "malformed-request"),
    "no host": (b"GET /healthz HTTP/1.1\r\n\r\n", "malformed-request"),
    "two hosts": (START + b"Host: localhost\r\n\r\n", "malformed-request"),
    "coding": (CHUNKED.replace(b"chunked", b"gzip, chunked"), "malformed-request"),
    "chunks in 1.0": (CHUNKED.replace(b"1.1", b"1.0"), "malformed-request"),
    "bad chunk": (CHUNKED + b"1\r\n{\r\nno\r\n", "malformed-request"),
}


def answers_in(data):
    """Each status and body, as h11 reads them."""
    answers = []
    while data:
        client = h11.Connection(h11.CLIENT)
        client.send(h11.Request(method="GET", target="/", headers=[("host", "")]))
        client.receive_data(data)
        client.receive_data(b"")
        first, *parts = iter(client.next_event, h11.EndOfMessage())
        answers.append((first.status_code, json.loads(b"".join(part.data for part in parts))))
        data = client.trailing_data[0]
    return answers


@pytest.mark.parametrize("before", [b"", head("GET", "/healthz", {})], ids=["first", "pipelined"])
@pytest.mark.parametrize("case", REFUSED)
def test_a_refusal_is_a_problem_document_in_its_turn(shared_coordinator, case, before):
    sent, name = REFUSED[case]
    with connect(shared_coordinator.port) as line:
        line.sendall(before + sent)
        *earlier, refusal = answers_in(read_to_the_end(line))
    assert [status for status, _ in earlier] == [200] * bool(before)
    assert problem(refusal)[1] == name


def test_the_largest_head_is_taken_again_and_again(shared_coordinator):
    headers = {f"X-{number}": "a" for number in range(MAX_HEADERS - 1)}
    headers["X-0"] += "a" * (MAX_HEAD_BYTES - len(head("GET", "/healthz", headers)))
    largest = head("GET", "/healthz", headers)
    with connect(shared_coordinator.port) as line:
        for sent, status in [(largest, 200)] * 3 + [(largest.replace(b"X-0", b"X-00"), 431)]:
            line.sendall(sent)
            assert read_response(line)[0] == status


def test_a_long_body_may_come_in_chunks_of_one_byte(shared_coordinator):
    body = b'{"preset": "game1"}' + b"\r\n" * MAX_HEAD_BYTES
    with connect(shared_coordinator.port) as line:
        line.sendall(CHUNKED + b"".join(b"1\r\n%c\r\n" % byte for byte in body) + b"0\r\n\r\n")
        assert read_response(line)[0] == 201


def test_a_trailer_is_no_header(shared_coordinator):
    game, seat, _ = seat_pair(shared_coordinator)
    start = head("GET", f"/v1/games/{game}/seat", {"Transfer-Encoding": "chunked"})
    with connect(shared_coordinator.port) as line:
        line.sendall(start + f"0\r\nAuthorization: Bearer {seat.token}\r\n\r\n".encode())
        assert read_response(line)[0] == 401


def generated_request(rng, path):
    """A call to collect an unknown job, whose id comes back."""
    space = rng.choice(["", "\r\n\r\n", "\n\r\n", " " * 70_000])
    body = f'{space}{{"ids": ["{rng.random()}"]{space}}}'.encode()
    headers = rng.choice([{}, {"Connection": "Upgrade", "Upgrade": "h2c"}, {"X": "a" * 40_000}])
    if rng.random() < 0.5:
        return head("POST", path, headers | {"Content-Length": len(body)}) + body
    cuts = sorted({0, len(body), *rng.choices(range(len(body)), k=3)})
    chunks = [
        b"%x%b\r\n%b\r\n" % (end - start, rng.choice([b"", b";a=b"]), body[start:end])
        for start, end in pairwise(cuts)
    ]
    end = rng.choice([b"0\r\n\r\n", b"00;a\r\nX: y\r\n\r\n"])
    return b"".join([head("POST", path, headers | {"Transfer-Encoding": "chunked"}), *chunks, end])


def bodies_in(stream):
    while stream:
        server = h11.Connection(h11.SERVER)
        server.receive_data(stream)
        body = b""
        while not isinstance(event := server.next_event(), h11.EndOfMessage):
            body += getattr(event, "data", b"")
        yield json.loads(body)
        stream = server.trailing_data[0]


def test_generated_requests_are_told_apart_as_h11_tells_them(shared_coordinator):
    path, rng = f"/v1/games/{job_seats(shared_coordinator)[0]}/jobs/collect", random.Random(1)
    for _ in range(15):
        requests = [generated_request(rng, path) for _ in range(5)]
        with connect(shared_coordinator.port) as line:
            line.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            left = b""
            for request in requests:
                cut = rng.choice([-3, -2, -1, request.index(b"\r\n\r\n") + rng.randint(1, 4)])
                line.sendall(left + request[:cut])
                left = request[cut:]
                if rng.random() < 0.5:  # by its answer, what was sent has been read
                    shared_coordinator.http.get("/healthz")
            line.sendall(left + head("GET", "/healthz", {"Connection": "close"}))
            *answers, _ = answers_in(read_to_the_end(line))
        expected = [body["ids"] for body in bodies_in(b"".join(requests))]
        assert [answer["unknown"] for _, answer in answers] == expected


def test_pipelined_requests_wait_in_the_socket(small_coordinator):
    coordinator = small_coordinator  # an idle one, whose memory nothing else changes
    with connect(coordinator.port) as line:
        process, calls = psutil.Process(coordinator.process.pid), head("GET", "/v1/games", {}) * 999
        coordinator.http.get("/v1/games")
        before = process.memory_info().rss
        line.setblocking(False)
        unsent, answered = b"", 0
        while answered < 200:
            with suppress(BlockingIOError):
                while True:
                    unsent = unsent or calls
                    unsent = unsent[line.send(unsent) :]
            assert select.select([line], [], [], 60)[0]
            answered += line.recv(2**16).count(b"200 OK")
        assert process.memory_info().rss - before < 2**23


def test_a_stream_ends_with_its_caller_though_another_call_is_behind_it(small_coordinator):
    http = small_coordinator.http
    with connect(small_coordinator.port) as line:
        events = head("GET", f"/v1/games/{small_coordinator.create()}/events", {})
        line.sendall(events + head("GET", "/healthz", {}))
        assert line.recv(12) == b"HTTP/1.1 200"
        eventually(lambda: "waiting_connections 1.0" in http.get("/metrics").text)
    eventually(lambda: "waiting_connections 0.0" in http.get("/metrics").text)


def in_http10(request):
    return request.replace(b" HTTP/1.1\r\n", b" HTTP/1.0\r\n", 1)


@pytest.mark.parametrize(
    "path", ["/v1/games/{}/export", "/v1/games/{}/events", "/v1/games/{}", "/dashboard/{}"]
)
def test_http10_gets_the_same_body_without_chunks(shared_coordinator, path):
    game, *seats = seat_pair(shared_coordinator, rounds=1)
    play_round(seats, 1)
    path = path.format("plotly.min.js" if "dashboard" in path else game)
    with connect(shared_coordinator.port) as line:
        line.sendall(in_http10(head("GET", path, {"Accept-Encoding": "gzip"})))
        headers, _, body = read_to_the_end(line).partition(b"\r\n\r\n")
    assert b"transfer-encoding" not in headers
    with shared_coordinator.http.stream("GET", path, headers={"Accept-Encoding": "gzip"}) as usual:
        # The first bytes of gzip hold the time.
        assert body[10:] == b"".join(usual.iter_raw())[10:]


def test_http10_gets_no_interim_answer_and_no_upgrade(shared_coordinator):
    game, seat, _ = seat_pair(shared_coordinator)
    body = b'{"request": [0, 0]}'
    headers = bearer(seat.token) | {"Expect": "100-continue", "Content-Length": len(body)}
    play = head("POST", f"/v1/games/{game}/rounds/1?wait=0", headers) + body
    for request, status in ((play, b"202"), (handshake(game, seat.token), b"426")):
        with connect(shared_coordinator.port) as line:
            line.sendall(in_http10(request))
            assert line.recv(12) == b"HTTP/1.1 " + status


def test_http10_can_tell_a_body_that_was_cut_short(tmp_path):
    with running_coordinator(tmp_path) as coordinator, connect(coordinator.port) as line:
        line.sendall(in_http10(head("GET", f"/v1/games/{coordinator.create()}/events", {})))
        assert line.recv(12) == b"HTTP/1.1 200"
        coordinator.kill()
        with pytest.raises(ConnectionResetError):
            read_to_the_end(line)
