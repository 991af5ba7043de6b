"""httpx's transport, on sockets that keep to a `Deadline` and that a forked child lets go of."""

import socket
import ssl
from contextlib import suppress
from typing import Any

import httpcore
import httpx

from fognode.client.deadline import in_pieces, note_progress, seconds_left
from fognode.client.process_events import after_fork

_KEEP_IDLE_SECONDS = 5  # as in httpx


class Transport(httpx.HTTPTransport):
    """Every request must have time-outs, which a `Deadline` then shortens."""

    def __init__(self, tls: ssl.SSLContext | None) -> None:
        self._backend = _Backend()
        # This is all that httpx's own constructor does, but that one takes no backend.
        self._pool = httpcore.ConnectionPool(
            tls, keepalive_expiry=_KEEP_IDLE_SECONDS, network_backend=self._backend
        )

    def cut(self) -> None:
        """Wake the threads that are waiting for an answer."""
        for each in self._backend.sockets.copy():
            with suppress(OSError):  # below TLS, whose state belongs to the waiting thread
                socket.socket.shutdown(each, socket.SHUT_RDWR)


class _Backend(httpcore.SyncBackend):
    def __init__(self) -> None:
        self.sockets: set[socket.socket] = set()

    def connect_tcp(
        self, host: str, port: int, timeout: Any = None, *more: Any, **options: Any
    ) -> httpcore.NetworkStream:
        stream = super().connect_tcp(host, port, _shortened(timeout), *more, **options)
        return _Stream(stream, self.sockets)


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
        for piece in in_pieces(buffer):
            self._inner.write(piece, _shortened(timeout))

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


def _shortened(timeout: float) -> float:
    try:
        return seconds_left(timeout)
    except TimeoutError as error:
        raise httpcore.TimeoutException(error) from None
