"""The round's own HTTP client, against all that a proxy may make of an answer."""

import gzip
import random
import socket
import socketserver
import threading
import time
import tracemalloc
import zlib
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager, suppress
from http.client import parse_headers

import httpx
import pytest

from fognode.client.connection import Connection
from fognode.client.http_link import HttpLink
from fogshare import FogshareError, RefusedError
from tests.support.commands import eventually

ANSWER = {"round": 1, "next_round": 2}
BODY, STALE = b'{"round": 1, "next_round": 2}', b'{"round": 0}'
OK = b"HTTP/1.1 200 OK"


def sized(body, *headers, line=OK):
    return b"\r\n".join([line, *headers, b"Content-Length: %d" % len(body), b"", body])


def chunked(body, *headers, trailers=b""):
    chunks = [b"%x;note=1\r\n%b\r\n" % (len(part), part) for part in (body[:7], body[7:])]
    head = b"\r\n".join([OK, *headers, b"Transfer-Encoding: chunked", b"", b""])
    return b"".join([head, *chunks, b"0\r\n", trailers, b"\r\n"])


class Server(socketserver.ThreadingTCPServer):
    """Gives `answers` in turn, and the last for ever. One in a list is followed by a hang-up."""

    daemon_threads = True

    def __init__(self, answers, piece):
        super().__init__(("127.0.0.1", 0), Handler)
        self.answers, self.piece = list(answers), piece
        self.calls, self.connections = [], 0


class Handler(socketserver.StreamRequestHandler):
    disable_nagle_algorithm = True

    def handle(self):
        self.server.connections += 1
        with suppress(OSError):
            while line := self.rfile.readline():
                headers = parse_headers(self.rfile)
                length = int(headers["content-length"])
                body = self.rfile.read(length) if length < 2**20 else None
                self.server.calls.append((line, headers, body))
                answers = self.server.answers
                answer = answers.pop(0) if answers[1:] else answers[0]
                self.send(b"".join(answer) if isinstance(answer, list) else answer)
                if isinstance(answer, list):
                    return

    def send(self, data):
        piece = self.server.piece or len(data) + 1
        for at in range(0, len(data), piece):
            self.wfile.write(data[at : at + piece])
            time.sleep(0.0002)


@contextmanager
def linked(*answers, piece=None, prefix=""):
    """The server, the link, and a round as the client plays it, but with no patience."""
    with Server(answers, piece) as server:
        threading.Thread(target=server.serve_forever, args=(0.005,), daemon=True).start()
        connection = Connection(f"http://127.0.0.1:{server.server_address[1]}{prefix}", None, 0)
        with closing(connection), closing(HttpLink(connection, "/v1/games/g", "secret")) as link:
            yield (
                server,
                link,
                lambda: connection.persist(lambda: link.exchange(1, {"request": [0.5]})),
            )
        server.shutdown()


def test_the_request():
    with linked(sized(BODY), prefix="/lab/fög/") as (server, link, play):
        play()
        link.exchange(12, {"done": True})
    (line, headers, body), (report, _, results) = server.calls
    assert line == b"POST /lab/f%C3%B6g/v1/games/g/rounds/1?wait=0.25 HTTP/1.1\r\n"
    assert report == b"POST /lab/f%C3%B6g/v1/games/g/rounds/12/results HTTP/1.1\r\n"
    assert (body, results) == (b'{"request":[0.5]}', b'{"done":true}')
    assert dict(headers) == {
        "host": f"127.0.0.1:{server.server_address[1]}",
        "content-type": "application/json",
        "accept-encoding": "gzip",
        "authorization": "Bearer secret",
        "content-length": "17",
    }


KEPT = {
    "plain": sized(BODY),
    "no reason": sized(BODY, line=b"HTTP/1.1 200"),
    "chunked": chunked(BODY),
    "trailers": chunked(BODY, trailers=b"Content-Encoding: gzip\r\n"),
    "gzip": sized(gzip.compress(BODY), b"Content-Encoding: gzip"),
    "chunked gzip": chunked(gzip.compress(BODY), b"CONTENT-ENCODING: GZIP "),
    "deflate": sized(zlib.compress(BODY), b"Content-Encoding: deflate"),
    "identity": sized(BODY, b"Content-Encoding: identity"),
    "twice": sized(gzip.compress(gzip.compress(BODY)), *[b"Content-Encoding: gzip"] * 2),
    "interim": b"HTTP/1.1 100 Continue\r\n\r\n"
    b"HTTP/1.1 103 Early Hints\r\nContent-Encoding: gzip\r\n\r\n" + sized(BODY),
}
# The server leaves most of these connections open, so it is the client that must not go on.
NOT_KEPT = {
    "close": sized(BODY, b"Connection: close"),
    "1.0": sized(BODY, line=b"HTTP/1.0 200 OK"),
    "1.0 offering more": sized(BODY, b"Connection: keep-alive", line=b"HTTP/1.0 200 OK"),
    "no length": [OK + b"\r\n\r\n" + BODY],
    "gzip of no length": [OK + b"\r\nContent-Encoding: gzip\r\n\r\n" + gzip.compress(BODY)],
}


@pytest.mark.parametrize("piece", [None, 3])
@pytest.mark.parametrize("form", KEPT | NOT_KEPT)
def test_every_form_of_an_answer_is_read(form, piece):
    with linked((KEPT | NOT_KEPT)[form], piece=piece) as (server, link, _):
        assert [link.exchange(1, {"request": [0.5]}) for _ in range(3)] == [ANSWER] * 3
    assert server.connections == (1 if form in KEPT else 3)


@pytest.mark.parametrize("form", ["gzip", "chunked gzip"])
def test_every_other_call_reads_a_compressed_answer_too(form):
    with linked(KEPT[form]) as (_, link, _):
        assert link._connection.call("POST", "/", None, {}) == ANSWER


def generated_answer(rng):
    """Mostly valid, in the forms that servers and proxies are known to send."""

    def seldom(usual, *others):
        return rng.choice(others) if rng.random() < 0.2 else usual

    raw_deflate = zlib.compress(BODY, wbits=-15)
    coding, body = seldom(
        ([], BODY),
        ([b"Content-Encoding: gzip"], gzip.compress(BODY)),
        ([b"content-encoding: Deflate"], raw_deflate),
        ([b"Content-Encoding: deflate, gzip"], gzip.compress(raw_deflate)),
        ([b"Content-Encoding: gzip"], BODY),
        ([b"Content-Encoding: unknown"], BODY),
    )
    length, chunks = b"Content-Length: %d" % len(body), b"%x\r\n%b\r\n0\r\n\r\n" % (len(body), body)
    framing, body = seldom(
        ([length], body),
        ([], body),
        ([length, length], body),
        ([length + b", %d" % len(body)], body),
        ([length, length + b"0"], body),
        ([length + b"0"], body),
        ([length.replace(b" ", b" +")], body),
        ([b"Transfer-Encoding: chunked"], chunks),
        ([b"Transfer-Encoding: chunked", length], chunks),
        ([b"Transfer-Encoding: Chunked"], chunks.replace(b"\r", b" \r", 1)),
        ([b"Transfer-Encoding: gzip, chunked"], chunks),
    )
    other = seldom(b"X: y", b"X:", b"X : y", b"X: a\r\n b", b"X: \xff", b"X: \0", b"no colon")
    headers = [*coding, *framing, other, seldom(b"Connection: keep-alive", b"Connection: close")]
    rng.shuffle(headers)
    interim = seldom(b"", b"HTTP/1.1 100 Continue\r\n\r\n", b"\r\n")
    status = seldom(OK, b"HTTP/1.0 200 OK", b"HTTP/1.1 202", b"HTTP/1.1 204 No", b"http/1.1 200 OK")
    return interim + seldom(b"\r\n", b"\n").join([status, *headers, b"", body])


def test_generated_answers_are_read_as_httpx_reads_them():
    def outcome(call):
        try:
            return call()
        except (httpx.RequestError, OSError):
            return "broken"

    def by_httpx():
        response = library.post(str(link._connection.url), content=b"{}")
        return response.json() if response.content else None

    rng, outcomes = random.Random(1), []
    with linked(b"") as (server, link, _), httpx.Client(trust_env=False, verify=False) as library:
        for _ in range(200):
            server.answers = [[generated_answer(rng)]]
            outcomes.append(outcome(by_httpx))
            assert outcome(lambda: link.exchange(1, {"request": [0.5]})) == outcomes[-1], (
                server.answers
            )
            link.close()
            library._transport.close()  # the server has hung up
    assert min(outcomes.count(ANSWER), outcomes.count("broken")) > 30


CHUNKED = OK + b"\r\nTransfer-Encoding: chunked\r\n\r\n"
ENDLESS = {
    "reason": OK + b"a" * 300_000,
    "header": OK + b"\r\nX: " + b"a" * 300_000,
    "headers": OK + b"\r\nX: a" * 50_000,
    "interim answers": b"HTTP/1.1 102 Processing\r\n\r\n" * 200,
    "extension": CHUNKED + b"1;" + b"a" * 300_000,
    "trailers": CHUNKED + b"0" + b"\r\nX: a" * 50_000,
    "length": OK + b"\r\nContent-Length: 999999999\r\n\r\n",
}


@pytest.mark.parametrize("part", ENDLESS)
def test_a_part_that_is_too_long_is_not_waited_for(part):
    with linked(ENDLESS[part]) as (_, link, _), pytest.raises(ConnectionError):
        link.exchange(1, {"request": [0.5]})


def test_a_packed_answer_is_not_unpacked_past_the_limit(monkeypatch):
    for module in ("round_socket", "http_response"):
        monkeypatch.setattr(f"fognode.client.{module}.MOST_ANSWER_BYTES", 10**5)
    twice = sized(gzip.compress(gzip.compress(bytes(10**7))), b"Content-Encoding: gzip, gzip")
    with linked(twice) as (_, link, _):
        tracemalloc.start()
        try:
            with pytest.raises(ConnectionError, match="at most 100,000 bytes"):
                link.exchange(1, {"request": [0.5]})
            assert tracemalloc.get_traced_memory()[1] < 10**6
        finally:
            tracemalloc.stop()


def test_a_long_answer():
    with linked(sized(b'{"jobs": "%b"}' % (b"x" * 3_000_000))) as (_, _, play):
        assert play() == {"jobs": "x" * 3_000_000}


@pytest.mark.parametrize("more", [sized(STALE), sized(STALE)[:20], b"junk"])
def test_what_follows_an_answer_never_meets_the_next_request(more):
    with linked(sized(BODY) + more) as (server, link, _):
        assert [link.exchange(1, {"request": [0.5]}) for _ in range(2)] == [ANSWER] * 2
    assert server.connections == 2


@pytest.mark.parametrize("last_words", [b"", sized(b"", line=b"HTTP/1.1 400 Idle"), sized(STALE)])
def test_a_connection_that_was_dropped_while_idle_is_not_used(last_words):
    with linked(sized(BODY)) as (server, link, _):
        accepted = []
        server.verify_request = lambda request, _: accepted.append(request) or True
        assert link.exchange(1, {"request": [0.5]}) == ANSWER
        accepted[0].sendall(last_words)
        accepted[0].shutdown(socket.SHUT_RDWR)
        eventually(link._socket.is_readable)
        assert link.exchange(1, {"request": [0.5]}) == ANSWER
    assert server.connections == 2


@pytest.mark.parametrize("last_words", [[b""], sized(b"", line=b"HTTP/1.1 408 Request Timeout")])
def test_one_dropped_as_the_request_comes_costs_no_patience_and_no_warning(last_words, caplog):
    with linked(sized(BODY), last_words, sized(BODY)) as (server, _, play):
        assert [play(), play()] == [ANSWER] * 2
    assert (server.connections, caplog.text) == (2, "")


BROKEN = {
    "without an answer": [b""],
    "closed without an answer": [sized(BODY)[:25]],
    "in the middle": [sized(BODY)[:-1]],
    "in the middle of an answer": [chunked(BODY)[:-3]],
    "not valid HTTP": b"SSH-2.0-OpenSSH\r\n",
    "not valid HTTP/1.1": b"HTTP/1.1 101 Go\r\nConnection: upgrade\r\nUpgrade: h2c\r\n\r\n",
    "decompress": sized(b"not gzip at all", b"Content-Encoding: gzip"),
    "at most 67,108,864 bytes": sized(
        gzip.compress(bytes(2**26 + 1), 1), b"Content-Encoding: gzip"
    ),
    "cannot reach the coordinator": chunked(b"<h1>Bad Gateway</h1>").replace(b"200", b"502"),
    "wait longer": [b"HTTP/1.0 504 Gateway Time-out\r\n\r\n<html>"],
}


@pytest.mark.parametrize("said", BROKEN)
def test_a_broken_answer_is_asked_for_again_and_named_if_it_lasts(said):
    with linked(BROKEN[said], sized(BODY)) as (_, _, play):
        assert play() == ANSWER
    with linked(BROKEN[said]) as (_, _, play), pytest.raises(FogshareError, match=said):
        play()


@pytest.mark.parametrize(
    ("status", "said"), [(b"301", "redirects"), (b"403", "Authorization"), (b"200", "not as a")]
)
def test_a_proxys_own_page_is_not_asked_for_again(status, said):
    page = sized(b"<html>\xff</html>", line=b"HTTP/1.1 %b Page" % status)
    with linked(page) as (server, _, play), pytest.raises(RefusedError, match=said):
        play()
    assert len(server.calls) == 1


def test_a_refusal_that_comes_before_the_body_is_sent_is_heard():
    refusal = [sized(b"<html>", line=b"HTTP/1.1 413 Too Large")]
    with linked(refusal) as (_, link, _), pytest.raises(RefusedError, match="larger bodies"):
        link.exchange(1, {"results": ["x" * 16_000_000]})


def test_closing_wakes_a_thread_that_waits():
    with linked(b"") as (server, link, _), ThreadPoolExecutor() as threads:
        waiting = threads.submit(link.exchange, 1, [0.5])
        eventually(lambda: server.calls)
        link.close()
        with pytest.raises(ConnectionError):
            waiting.result(10)
