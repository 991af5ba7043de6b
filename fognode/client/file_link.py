"""Moves a job's bytes to and from the coordinator.

It uses `http.client`, which reads a body straight into its place. httpx copies it several times.
"""

import http.client
import socket
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from time import monotonic
from typing import Any, TypeVar

from fognode.client.connection import CONNECT_SECONDS, READ_SECONDS, Connection, headers_for
from fognode.client.round_socket import MOST_ANSWER_BYTES
from fognode.jobs.handler import CallOff
from fognode.network.process_events import after_fork
from fognode.network.transport import interrupt_socket
from shared.errors import FogshareError
from shared.limits import MAX_FILE_BYTES
from shared.protocol.job_messages import BYTES_TYPE
from shared.protocol.problems import Problem, RefusedError

T = TypeVar("T")

_PIECE_BYTES = 2**18  # each has the whole timeout, so that a slow link can carry a large file
_LEAST_PAUSE_SECONDS, _LONGEST_PAUSE_SECONDS = 0.1, 10
_NO_ROOM = object()


class CalledOffError(FogshareError):
    """The file is no longer wanted."""


class Watcher:
    """Is told whether an upload may have been stored. This base does not care."""

    def before_the_end(self) -> None:
        """The last bytes of an attempt are about to be sent. It may raise `CalledOffError`."""

    def refused(self) -> None:
        """That attempt has stored nothing."""


class FileLink:
    """One thread's connection, which is opened when it is needed. Transfers are retried."""

    def __init__(self, connection: Connection, token: str | None) -> None:
        self._connection, self._token = connection, token
        self._http: http.client.HTTPConnection | None = None

    def download(self, path: str, called_off: CallOff) -> bytes:
        def attempt(link: http.client.HTTPConnection) -> bytes:
            # A file is bounded by its length, which a proxy's compression would hide.
            headers = headers_for(self._token) | {"accept-encoding": "identity"}
            link.request("GET", self._connection.target(path).decode(), headers=headers)
            if (response := link.getresponse()).status != 200:
                self._answer_in(response)
            if response.length is not None and response.length <= MAX_FILE_BYTES:
                return response.read()
            if len(data := response.read(MAX_FILE_BYTES + 1)) > MAX_FILE_BYTES:
                raise FogshareError(f"a file should be at most {MAX_FILE_BYTES:,} bytes")
            return data

        return self._persist(attempt, called_off)

    def upload(
        self,
        path: str,
        data: bytes,
        called_off: CallOff,
        key: str | None = None,
        watcher: Watcher | None = None,
    ) -> Any:
        """Returns the answer's JSON. It waits for as long as the coordinator has no room."""
        headers = headers_for(self._token) | ({"idempotency-key": key} if key else {})
        headers |= {"content-type": BYTES_TYPE, "content-length": str(len(data))}
        headers["accept-encoding"], told = "identity", watcher or Watcher()

        def attempt(link: http.client.HTTPConnection) -> Any:
            if not data:
                told.before_the_end()
            link.request("POST", self._connection.target(path).decode(), headers=headers)
            with suppress(ConnectionError):  # a proxy may hang up after a refusal, such as 413
                for start in range(0, len(data), _PIECE_BYTES):
                    if start + _PIECE_BYTES >= len(data):
                        told.before_the_end()
                    link.send(memoryview(data)[start : start + _PIECE_BYTES])
            try:
                return self._answer_in(link.getresponse())
            except RefusedError as error:
                if error.type in (Problem.QUEUE_FULL.type, Problem.UNAVAILABLE.type):
                    told.refused()
                if error.type == Problem.QUEUE_FULL.type:
                    return _NO_ROOM
                raise

        while True:
            began = monotonic()
            if (answer := self._persist(attempt, called_off)) is not _NO_ROOM:
                return answer
            pause = 4 * (monotonic() - began)  # so that refused bytes do not fill the link
            called_off.wait(min(max(pause, _LEAST_PAUSE_SECONDS), _LONGEST_PAUSE_SECONDS))

    def close(self) -> None:
        link, self._http = self._http, None
        if link:
            link.close()

    def _persist(
        self, attempt: Callable[[http.client.HTTPConnection], T], called_off: CallOff
    ) -> T:
        def unless_called_off() -> T:
            try:
                _require_wanted(called_off)
                link = self._http = self._http if self._http and self._http.sock else self._open()
                with called_off.interrupting(partial(interrupt_socket, link.sock)):
                    _require_wanted(called_off)
                    return attempt(link)
            except BaseException as error:
                self.close()
                if isinstance(error, http.client.HTTPException):
                    raise ConnectionError(f"the answer is broken: {error!r}") from None
                raise

        return self._connection.persist(unless_called_off, wait=0)

    def _open(self) -> http.client.HTTPConnection:
        host, port, tls = self._connection.host, self._connection.port, self._connection.tls
        link = (
            http.client.HTTPSConnection(host, port, timeout=CONNECT_SECONDS, context=tls)
            if tls
            else http.client.HTTPConnection(host, port, timeout=CONNECT_SECONDS)
        )
        link.connect()
        link.sock.settimeout(READ_SECONDS)
        after_fork(link.sock, socket.socket.close)  # which leaves the parent's copy open
        return link

    def _answer_in(self, response: http.client.HTTPResponse) -> Any:
        body = response.read(MOST_ANSWER_BYTES)
        if response.length:
            raise ConnectionResetError("the connection was closed in the middle of an answer")
        response.close()
        return self._connection.interpret(response.status, body)


def _require_wanted(called_off: CallOff) -> None:
    if called_off.is_set():
        raise CalledOffError("it was called off")
