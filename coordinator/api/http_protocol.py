"""Adds limits of size and time to uvicorn's HTTP/1.1.

uvicorn gives its parser all that arrives, and keeps whatever that finds. Here the parser is fed in
pieces that never reach past the end of a head or of a request. So each part can be measured, and a
pipelined request stays in the socket until the one before it is answered.

Java's client and `curl --http2` offer `Upgrade: h2c`. A server may ignore that (RFC 9110, section
7.8), but httptools stops at the end of such a request's head, and uvicorn takes the body for empty
(its issue 2722). So the head is parsed again without the offer.
"""

import asyncio
import os
from collections.abc import Iterator
from contextlib import closing, contextmanager
from time import monotonic
from typing import Any, cast

import httptools
from uvicorn.protocols.http.flow_control import FlowControl
from uvicorn.protocols.http.httptools_impl import HttpToolsProtocol, RequestResponseCycle

from coordinator.api.bare_socket import BareSocket
from coordinator.api.heads import by_name, check_head, listed, promised_length
from coordinator.api.responses import closing_response
from coordinator.api.watchdog import WriteWatchdog, reset_on_close
from shared.limits import MAX_HEAD_BYTES, MAX_HEAD_SECONDS, MAX_HEADERS, MAX_IDLE_SECONDS
from shared.protocol.problems import Problem, RefusedError, refusal

PROTOCOL = "fogshare.protocol"  # in the scope of a call whose body or answer may pass uvicorn by

_FRAMING_PER_BYTE = 16  # enough for a body that comes in chunks of one byte
_LINGER_SECONDS = 2


class _HoldableFlow(FlowControl):
    """Can keep reading paused. uvicorn would resume it while earlier bytes wait to be parsed."""

    is_held = False

    def hold(self, is_held: bool) -> None:
        if is_held or self.is_held:
            self.is_held = is_held
            self.pause_reading() if is_held else self.resume_reading()

    def resume_reading(self) -> None:
        if not self.is_held:
            super().resume_reading()


class HttpProtocol(HttpToolsProtocol):
    """Serves one request at a time. The only upgrade that it accepts is a GET to WebSocket."""

    flow: _HoldableFlow
    _is_parsing = _is_in_body = _is_answering = _is_refused = False
    _is_upgraded = _declined_upgrade = False
    _unread = b""
    _body_left = 0
    """The bytes still to come of a body that has a Content-Length."""
    _framing_left = MAX_HEAD_BYTES
    """The bytes still allowed for the head, and later for chunk sizes, extensions and trailers."""

    @property
    def is_idle(self) -> bool:
        """Whether the next byte begins a request, and an answer could be written at once."""
        is_busy = self._is_parsing or self._is_answering or self._is_refused or self._unread
        return not (is_busy or self.flow.write_paused or self.transport.is_closing())

    def connection_made(self, transport: asyncio.Transport) -> None:  # type: ignore[override]
        super().connection_made(transport)
        self.flow, self._write_watchdog = _HoldableFlow(transport), WriteWatchdog(transport)
        self._set_timeout(MAX_HEAD_SECONDS)

    def data_received(self, data: bytes) -> None:
        if not self._is_refused:
            self._unread += data
            self._parse_unread()

    def resume_writing(self) -> None:
        self._write_watchdog.drained()
        super().resume_writing()

    def enforce_limits(self, now: float, longest_idle: float) -> None:
        """Close the connection if it is idle or its head is overdue. A route times its own body."""
        self._write_watchdog.enforce_limits(now)
        is_overdue = now - self._waiting_since > min(self._timeout, longest_idle)
        if not is_overdue or self._is_answering or self.transport.is_closing():
            return
        if self._is_parsing and not (self._is_in_body or self._is_refused):
            detail = f"send the request line and headers within {MAX_HEAD_SECONDS} s"
            self._refuse(refusal(Problem.SLOW_HEAD, detail))
        else:
            self.transport.close()

    @property
    def can_lend_for_body(self) -> bool:
        """Whether a body of known length is under way, and its route has all that has come."""
        return bool(self._body_left) and not (self.cycle.body or self.transport.is_closing())

    @contextmanager
    def lent_for_body(self) -> Iterator[BareSocket]:
        """Read all the rest of the body in this block. If that fails, the connection is ended."""
        self.flow.hold(True)
        keeps_alive, self.cycle.keep_alive = self.cycle.keep_alive, False
        with closing(BareSocket(self.transport)) as bare:
            yield bare
        self.cycle.keep_alive = keeps_alive
        self._renew_parser()
        self.on_message_complete()
        self.flow.hold(False)

    @property
    def can_lend_for_answer(self) -> bool:
        return not (self.transport.get_write_buffer_size() or self.transport.is_closing())

    @contextmanager
    def lent_for_answer(self) -> Iterator[BareSocket]:
        """Send the whole of the answer's body in this block."""
        with closing(BareSocket(self.transport)) as bare:
            yield bare
        self.cycle.expected_content_length = 0

    def on_message_begin(self) -> None:
        self._is_parsing = True
        self._set_timeout(MAX_HEAD_SECONDS)
        super().on_message_begin()
        if hasattr(os, "sendfile") and self.scheme == "http":
            cast(dict[str, Any], self.scope)[PROTOCOL] = self

    def on_header(self, name: bytes, value: bytes) -> None:
        if self._is_in_body:  # this is a trailer, which must not count as a header
            return
        if len(self.headers) == MAX_HEADERS:
            raise refusal(Problem.HEAD_TOO_LARGE, f"send at most {MAX_HEADERS} headers")
        self.headers.append((name.lower(), value.rstrip(b" \t")))

    def on_headers_complete(self) -> None:
        check_head(version := self.parser.get_http_version(), self.headers)
        self._framing_left = MAX_HEAD_BYTES
        if self.parser.should_upgrade() and self.parser.get_method() != b"CONNECT":
            self._declined_upgrade = not self._should_upgrade()
            return None if self._declined_upgrade else super().on_headers_complete()
        self.expect_100_continue = b"100-continue" in listed(self.headers, b"expect")
        super().on_headers_complete()
        self._is_in_body = self._is_answering = True
        self._body_left = promised_length(by_name(self.headers))
        if b"close" in listed(self.headers, b"connection"):
            self.cycle.keep_alive = False
        return _answer_in_http10(self.cycle) if version == "1.0" else None

    def on_body(self, body: bytes) -> None:
        self._framing_left += (1 + _FRAMING_PER_BYTE) * len(body)
        super().on_body(body)

    def on_message_complete(self) -> None:
        if self._is_in_body:  # else it was an offer to upgrade, which has no route
            super().on_message_complete()
        self._is_parsing = self._is_in_body = False
        self._body_left, self._framing_left = 0, MAX_HEAD_BYTES
        self._set_timeout(MAX_IDLE_SECONDS)

    def on_response_complete(self) -> None:
        """Get ready for the next request. The rest of a refused body is read and dropped first."""
        self._is_answering, self._framing_left = False, MAX_HEAD_BYTES
        self._set_timeout(MAX_HEAD_SECONDS if self._is_parsing else MAX_IDLE_SECONDS)
        if not self.transport.is_closing():
            self.flow.resume_reading()
            if self._unread:  # not at once, as a game may be in the middle of closing its round
                self.loop.call_soon(self._parse_unread)

    def _set_timeout(self, seconds: float) -> None:
        self._waiting_since, self._timeout = monotonic(), seconds

    def _parse_unread(self) -> None:
        data, at, self._unread = self._unread, 0, b""
        while at < len(data) and (self._is_parsing or not self._is_answering):
            if self.transport.is_closing():
                return None
            try:
                at = self._feed(data, at)
            except RefusedError as error:
                return self._refuse(error)
            if self._is_upgraded:
                websocket = cast(asyncio.Protocol, self.transport.get_protocol())
                return websocket.data_received(data[at:])
        self._unread = data[at:]
        return self.flow.hold(bool(self._unread))

    def _feed(self, data: bytes, start: int) -> int:
        """Parse one piece of `data` from `start`, and return where it ended."""
        if self._body_left:
            end = min(start + self._body_left, len(data))
            self._body_left -= end - start
        elif self._framing_left:
            end = _end_of_piece(data, start, min(start + self._framing_left, len(data)))
            self._framing_left -= end - start
        else:
            raise self._too_large()
        self._parse(data[start:end])
        self._framing_left = min(self._framing_left, MAX_HEAD_BYTES)
        return end

    def _parse(self, piece: bytes) -> None:
        try:
            self.parser.feed_data(piece)
        except httptools.HttpParserError as error:
            if isinstance(cause := error.__context__ or error, RefusedError):
                raise cause from None
            reason = error if cause is error else "its target is not a path"
            raise refusal(Problem.MALFORMED_REQUEST, f"this is not valid HTTP: {reason}") from None
        except httptools.HttpParserUpgrade:
            if self._declined_upgrade:
                self._parse_without_offer()
            elif self._should_upgrade():
                self.flow.hold(False)
                self.handle_websocket_upgrade()
                self._is_upgraded = not self.transport.is_closing()

    def _too_large(self) -> RefusedError:
        limit = f"should be at most {MAX_HEAD_BYTES:,} bytes"
        if self._is_in_body:
            return refusal(Problem.HEAD_TOO_LARGE, f"chunk extensions and trailers {limit}")
        if self._is_parsing and len(self.url) > MAX_HEAD_BYTES // 2:
            return refusal(Problem.URL_TOO_LONG, f"the URL, with the headers, {limit}")
        return refusal(Problem.HEAD_TOO_LARGE, f"the request line and headers {limit}")

    def _refuse(self, error: RefusedError) -> None:
        """Send a refusal, and close the connection a little later.

        Closing at once with data unread would reset it, and the caller could lose the refusal.
        """
        if not (self._is_in_body and self.cycle.response_started):
            self.transport.write(closing_response(error))
        if self._is_in_body:  # its route is told that the caller has gone
            self.cycle.disconnected = True
            self.cycle.message_event.set()
        self._is_refused, self._is_answering = True, False
        self._set_timeout(_LINGER_SECONDS)
        self.flow.hold(False)
        self.flow.resume_reading()
        if self.transport.can_write_eof():
            self.transport.write_eof()

    def _should_upgrade(self) -> bool:
        is_get = self.parser.get_method() == b"GET" and self.parser.get_http_version() == "1.1"
        return is_get and listed(self.headers, b"upgrade") == [b"websocket"]

    def _parse_without_offer(self) -> None:
        version = self.parser.get_http_version().encode()
        lines = [b"%b %b HTTP/%b" % (self.parser.get_method(), self.url, version)]
        lines += [b"%b: %b" % header for header in self.headers if header[0] != b"upgrade"]
        self._declined_upgrade = False
        self._renew_parser()
        self._parse(b"\r\n".join([*lines, b"", b""]))

    def _renew_parser(self) -> None:
        self.parser = httptools.HttpRequestParser(self)
        self.parser.set_dangerous_leniencies(lenient_data_after_close=True)  # as uvicorn has it


def _end_of_piece(data: bytes, start: int, most: int) -> int:
    """Return the next place, up to `most`, at which a head or a chunked body could end.

    Both end with a blank line, whose first bytes may have been in the piece before.
    """
    if (found := data.find(b"\n", start, min(start + 2, most))) >= 0:
        return found + 1
    found = data.find(b"\n\r\n", start, most)
    return found + 3 if found >= 0 else most


def _answer_in_http10(cycle: RequestResponseCycle) -> None:
    """Keep uvicorn from sending chunks or a 100 Continue, since HTTP/1.0 has neither.

    A body of unknown length ends when the connection closes. If the body is cut short, the
    connection is reset instead, so that the client can tell.
    """
    send, is_unsized = cycle.send, False

    async def send_without_chunks(message: Any) -> None:
        nonlocal is_unsized
        if message["type"] == "http.response.start":
            is_unsized = b"content-length" not in dict(message.get("headers", ()))
            if is_unsized:
                cycle.chunked_encoding = False
        elif is_unsized:
            cycle.expected_content_length = len(message.get("body", b""))
        if is_unsized:
            is_last = message["type"] == "http.response.body" and not message.get("more_body")
            reset_on_close(cycle.transport, not is_last)
        await send(message)

    cycle.send = send_without_chunks  # type: ignore[method-assign]
    cycle.waiting_for_100_continue = False
