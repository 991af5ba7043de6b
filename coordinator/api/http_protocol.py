"""HTTP/1.1 as uvicorn speaks it, but that an offer of another protocol is declined properly.

Java's client and `curl --http2` offer `Upgrade: h2c`. A server may ignore that (RFC 9110, section
7.8), but httptools stops at the end of such a request's head, and uvicorn takes the body for empty
(its issue 2722). So the head is parsed again without the offer.
"""

import httptools
from uvicorn.protocols.http.httptools_impl import HttpToolsProtocol


class HttpProtocol(HttpToolsProtocol):
    """Upgrades a GET to WebSocket, and nothing to anything else."""

    _declined = _is_parsing = False

    @property
    def is_idle(self) -> bool:
        """Whether the next byte begins a request, and an answer could be written at once."""
        is_answered = self.cycle is None or self.cycle.response_complete
        is_writable = not (self.flow.write_paused or self.transport.is_closing())
        return is_answered and is_writable and not self._is_parsing

    def data_received(self, data: bytes) -> None:
        self._unset_keepalive_if_required()
        while data:
            try:
                return self.parser.feed_data(data)
            except httptools.HttpParserError:
                return self.send_400_response("Invalid HTTP request received.")
            except httptools.HttpParserUpgrade as stop:
                if not self._declined:
                    return self._hand_over()
                data = self._head_without_offer() + data[stop.args[0] :]
                self._start_again()
        return None

    def on_message_begin(self) -> None:
        self._is_parsing = True
        super().on_message_begin()

    def on_headers_complete(self) -> None:
        method = self.parser.get_method()
        is_offer = self.parser.should_upgrade() and method != b"CONNECT"
        if is_offer and not (method == b"GET" and self._should_upgrade()):
            self._declined = True
        else:
            super().on_headers_complete()

    def on_message_complete(self) -> None:
        self._is_parsing = False
        if not self._declined:
            super().on_message_complete()

    def _hand_over(self) -> None:
        if self._should_upgrade():
            self.handle_websocket_upgrade()

    def _head_without_offer(self) -> bytes:
        version = self.parser.get_http_version().encode()
        lines = [b"%b %b HTTP/%b" % (self.parser.get_method(), self.url, version)]
        lines += [b"%b: %b" % header for header in self.headers if header[0] != b"upgrade"]
        return b"\r\n".join([*lines, b"", b""])

    def _start_again(self) -> None:
        self._declined = False
        self.parser = httptools.HttpRequestParser(self)
        self.parser.set_dangerous_leniencies(lenient_data_after_close=True)  # as uvicorn has it
