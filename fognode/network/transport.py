"""A transport for httpx whose sockets keep to a `Deadline`, and are closed in a forked child."""

import socket
import ssl
import threading
from collections.abc import Callable
from concurrent.futures import Future
from contextlib import suppress
from functools import partial
from typing import Any

import httpcore
import httpx

from fognode.network.deadline import in_pieces, is_strict, note_progress, seconds_left
from fognode.network.process_events import after_fork

_KEEP_IDLE_SECONDS = 5  # as in httpx


class DeadlineTransport(httpx.HTTPTransport):
    """Every request must have timeouts of its own, which the current `Deadline` then shortens."""

    def __init__(self, tls: ssl.SSLContext | None) -> None:
        self._backend = _Backend()
        # This is all that httpx's own constructor does, but that one takes no backend.
        self._pool = httpcore.ConnectionPool(
            tls, keepalive_expiry=_KEEP_IDLE_SECONDS, network_backend=self._backend
        )

    def interrupt(self) -> None:
        """Wake the threads that are waiting for an answer. Their calls then fail."""
        for each in self._backend.sockets.copy():
            interrupt_socket(each)


def interrupt_socket(sock: socket.socket) -> None:
    """Wake a thread that is waiting on the socket, and leave its TLS state to that thread."""
    with suppress(OSError):
        socket.socket.shutdown(sock, socket.SHUT_RDWR)


def http_url(text: str) -> httpx.URL | None:
    """Parse an http:// or https:// URL. Returns None unless it has a host and a possible port."""
    try:
        url = httpx.URL(text)
    except httpx.InvalidURL:
        return None
    is_usable = url.scheme in ("http", "https") and url.host and 0 < (url.port or 1) < 2**16
    return url if is_usable else None


class _Backend(httpcore.SyncBackend):
    def __init__(self) -> None:
        self.sockets: set[socket.socket] = set()

    def connect_tcp(
        self, host: str, port: int, timeout: Any = None, *more: Any, **options: Any
    ) -> httpcore.NetworkStream:
        seconds = _shortened(timeout)
        connect = partial(super().connect_tcp, host, port, seconds, *more, **options)
        return _Stream(_on_a_thread(connect, seconds) if is_strict() else connect(), self.sockets)


class _Stream(httpcore.NetworkStream):
    def __init__(self, inner: httpcore.NetworkStream, sockets: set[socket.socket]) -> None:
        self._inner, self._sockets = inner, sockets
        self._socket: socket.socket = inner.get_extra_info("socket")
        sockets.add(self._socket)
        after_fork(self._socket, socket.socket.close)  # which leaves the parent's copy open

    def read(self, max_bytes: int, timeout: Any = None) -> bytes:
        data = self._inner.read(max_bytes, _shortened(timeout))
        note_progress(len(data))
        return data

    def write(self, buffer: bytes, timeout: Any = None) -> None:
        """httpcore's own `write` would start the timeout again after each partial send."""
        try:
            for piece in in_pieces(buffer):
                self._socket.settimeout(seconds_left(timeout))
                self._socket.sendall(piece)
        except TimeoutError as error:
            raise httpcore.WriteTimeout(error) from error
        except OSError as error:
            raise httpcore.WriteError(error) from error

    def start_tls(
        self, ssl_context: ssl.SSLContext, server_hostname: str | None = None, timeout: Any = None
    ) -> httpcore.NetworkStream:
        self._sockets.discard(self._socket)  # TLS has a socket object of its own
        stream = self._inner.start_tls(ssl_context, server_hostname, _shortened(timeout))
        return _Stream(stream, self._sockets)

    def get_extra_info(self, info: str) -> Any:
        return self._inner.get_extra_info(info)

    def close(self) -> None:
        self._sockets.discard(self._socket)
        self._inner.close()


def _on_a_thread(
    connect: Callable[[], httpcore.NetworkStream], seconds: float
) -> httpcore.NetworkStream:
    """Connect on a thread that can be left behind, as no timeout limits the look-up of a name."""
    stream: Future[httpcore.NetworkStream] = Future()

    def run() -> None:
        try:
            stream.set_result(connect())
        except Exception as error:
            stream.set_exception(error)

    def close_if_connected(_: object) -> None:
        if not stream.exception():
            stream.result().close()

    threading.Thread(target=run, daemon=True).start()
    try:
        return stream.result(seconds)
    except TimeoutError as error:
        stream.add_done_callback(close_if_connected)
        raise httpcore.ConnectTimeout("timed out") from error


def _shortened(timeout: float) -> float:
    try:
        return seconds_left(timeout)
    except TimeoutError as error:
        raise httpcore.TimeoutException(error) from None
