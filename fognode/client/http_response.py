"""Reads one HTTP/1.1 response from a socket (RFC 9112), whether the coordinator's or a proxy's."""

from collections.abc import Iterator

import httptools
import httpx

from fognode.client.line import MOST_ANSWER_BYTES, Line

_TIMED_OUT = 408  # a proxy's last words, which crossed the request, whatever their headers say


class Response:
    """A response as it arrives. httptools parses it, and calls the `on_` methods."""

    status = 0
    """Set by the head of the final response, which interim ones such as 103 may precede."""
    keeps_alive = False
    """Whether the socket can carry another request."""
    _is_whole = False

    def __init__(self, line: Line) -> None:
        self._headers: dict[bytes, bytes] = {}
        self._pieces: list[bytes] = []
        self._parser = httptools.HttpResponseParser(self)
        try:
            self._read(line)
        finally:
            del self._parser  # the two refer to each other, and would wait for the collector

    def content(self) -> bytes:
        if coding := self._headers.get(b"content-encoding"):
            return b"".join(self._decoded(coding))
        return b"".join(self._pieces)

    def on_header(self, name: bytes, value: bytes) -> None:
        if not self.status:  # later ones are trailers
            name, headers = name.lower(), self._headers
            headers[name] = b"%b,%b" % (headers[name], value) if name in headers else value

    def on_headers_complete(self) -> None:
        if (status := self._parser.get_status_code()) < 200:
            self._headers = {}
        elif not self.status:
            self.status = status

    def on_body(self, piece: bytes) -> None:
        if not self._is_whole:
            self._pieces.append(piece)

    def on_message_complete(self) -> None:
        is_last = self._is_whole or self.status == _TIMED_OUT
        self.keeps_alive = not is_last and self._parser.should_keep_alive()
        self._is_whole = bool(self.status)

    def on_message_begin(self) -> None:
        self.keeps_alive = False  # if this is one too many, it must not meet the next request

    def _read(self, line: Line) -> None:
        size = 0
        while not self._is_whole:
            if not (data := line.receive()):
                return self._end_with_the_connection()
            _require_bounded(size := size + len(data))
            try:
                self._parser.feed_data(data)
            except (httptools.HttpParserError, httptools.HttpParserUpgrade) as error:
                self.keeps_alive = False
                if not self._is_whole:
                    raise ConnectionError(f"the answer is not valid HTTP/1.1: {error}") from None
        return None

    def _end_with_the_connection(self) -> None:
        """That ends a body whose length was not given. Any other is cut short."""
        if not self.status:
            raise ConnectionResetError("the connection was closed without an answer")
        if self._headers.keys() & {b"content-length", b"transfer-encoding"}:
            raise ConnectionResetError("the connection was closed in the middle of an answer")

    def _decoded(self, coding: bytes) -> Iterator[bytes]:
        """Only a proxy compresses, so this need not be quick."""
        headers, size = [(b"content-encoding", coding)], 0
        for piece in httpx.Response(200, headers=headers, content=iter(self._pieces)).iter_bytes():
            _require_bounded(size := size + len(piece))
            yield piece


def _require_bounded(size: int) -> None:
    if size > MOST_ANSWER_BYTES:
        raise ConnectionError(f"an answer should be at most {MOST_ANSWER_BYTES:,} bytes")
