"""Reads one HTTP/1.1 response from a socket (RFC 9112), whether the coordinator's or a proxy's.

The usual form is matched by a pattern, which is quick. Any other is parsed by h11, as in httpx.
"""

import io
import re
import zlib
from typing import NamedTuple

import h11

from fognode.client.round_socket import MOST_ANSWER_BYTES, RoundSocket, require_bounded

_TIMED_OUT = 408  # a proxy sends this as it drops an idle connection, whatever the headers say
_MOST_HEAD_BYTES = 100 * 2**10  # as in httpx
_MOST_INTERIM_ANSWERS = 100
_MOST_CODINGS = 5
# The formats that zlib is to try for each coding. Some servers send deflate without its header.
_WINDOW_BITS = {"gzip": [zlib.MAX_WBITS | 16], "deflate": [zlib.MAX_WBITS, -zlib.MAX_WBITS]}
_PLAIN_HEADERS = (
    rb"(?:(?!content-length|content-encoding|transfer-encoding|connection:(?! keep-alive\r))"
    rb"[a-z-]++: [ -~]*+\r\n)*+"
)
_USUAL_HEAD = re.compile(
    rb"HTTP/1\.1 (20[0-2]) [ -~]*+\r\n(?i:%bcontent-length: ([0-9]{1,9})\r\n%b)\r\n"
    % (_PLAIN_HEADERS, _PLAIN_HEADERS)
)


class Response(NamedTuple):
    """A final response. Interim ones before it, such as 103, are skipped."""

    status: int
    body: bytes
    keeps_alive: bool
    """Whether the socket can carry another request."""


def read_response(sock: RoundSocket) -> Response:
    data = sock.receive()
    if not (head := _USUAL_HEAD.match(data)):
        return _read_any(sock, data)
    body, length = data[head.end() :], int(head[2])
    if len(body) < length:
        body = _read_rest(sock, body, length)
    # If more bytes follow, the socket is dropped, or they would be read as the next answer.
    return Response(int(head[1]), body[:length], len(body) == length)


def _read_rest(sock: RoundSocket, begun: bytes, length: int) -> bytes:
    require_bounded(length)
    body = io.BytesIO()
    body.write(begun)
    while body.tell() < length:
        if not body.write(sock.receive()):
            raise _cut_short(has_begun=True)
    return body.getvalue()


def _read_any(sock: RoundSocket, data: bytes) -> Response:
    if not b"HTTP/".startswith(data[:5]):  # h11 would wait for a blank line
        raise ConnectionError(f"the answer is not valid HTTP/1.1: it begins {data[:40]!r}")
    parser = h11.Connection(h11.CLIENT, max_incomplete_event_size=_MOST_HEAD_BYTES)
    parser.send(h11.Request(method="POST", target="/", headers=[("host", "")]))
    parser.send(h11.EndOfMessage())
    parser.receive_data(data)
    for _ in range(_MOST_INTERIM_ANSWERS):
        if isinstance(head := _next_event(parser, sock), h11.Response):
            break
    else:
        raise ConnectionError(f"no final answer came after {_MOST_INTERIM_ANSWERS} interim ones")
    body = io.BytesIO()
    while isinstance(event := _next_event(parser, sock), h11.Data):
        body.write(event.data)
    values = (value for name, value in head.headers if name == b"content-encoding")
    codings = [each for value in values for each in value.decode("latin-1").split(",")]
    is_last = parser.trailing_data[0] or head.status_code == _TIMED_OUT
    keeps_alive = parser.their_state is h11.DONE and not is_last
    return Response(head.status_code, _decoded(body.getvalue(), codings), keeps_alive)


def _decoded(body: bytes, codings: list[str]) -> bytes:
    """Undo a proxy's `Content-Encoding`, within the limit. httpx would decompress without one."""
    if len(codings) > _MOST_CODINGS:
        raise ConnectionError(f"an answer should have at most {_MOST_CODINGS} encodings")
    for coding in reversed(codings):
        if window_bits := _WINDOW_BITS.get(coding.strip().lower()):
            body = _unpacked(body, window_bits)
            require_bounded(len(body))
    return body


def _unpacked(body: bytes, window_bits: list[int]) -> bytes:
    try:
        return zlib.decompressobj(window_bits[0]).decompress(body, MOST_ANSWER_BYTES + 1)
    except zlib.error as error:
        if window_bits[1:]:
            return _unpacked(body, window_bits[1:])
        raise ConnectionError(f"the answer cannot be unpacked: {error}") from None


def _next_event(parser: h11.Connection, sock: RoundSocket) -> object:
    has_begun = parser.their_state is not h11.SEND_RESPONSE
    try:
        while (event := parser.next_event()) is h11.NEED_DATA:
            parser.receive_data(sock.receive())
    except h11.RemoteProtocolError as error:
        if parser.trailing_data[1]:
            raise _cut_short(has_begun) from None
        raise ConnectionError(f"the answer is not valid HTTP/1.1: {str(error)[:200]}") from None
    return event


def _cut_short(has_begun: bool) -> ConnectionResetError:
    when = "in the middle of an answer" if has_begun else "without an answer"
    return ConnectionResetError(f"the connection was closed {when}")
