"""HTTP calls with a time limit on the whole call.

httpx limits only each read and write, so a service that trickles could keep it for ever. So
another thread makes the calls, and is left behind if one takes too long.
"""

import socket
import threading
from concurrent.futures import Future
from contextlib import suppress
from functools import partial
from queue import SimpleQueue
from typing import Any, TypeAlias

import httpx

_Answer: TypeAlias = Future[tuple[int, bytes]]
_Calls: TypeAlias = SimpleQueue[tuple[bytes, float, _Answer] | None]
_CONNECTED = ("connection.connect_tcp.complete", "connection.start_tls.complete")


class TimedPosts:
    """Posts JSON to one URL, one call at a time, over a connection that it keeps."""

    def __init__(self, url: httpx.URL, most_bytes: int) -> None:
        self._url, self._most_bytes = url, most_bytes
        self._http = httpx.Client(trust_env=False, headers={"content-type": "application/json"})
        self._socket: socket.socket | None = None
        self._lock = threading.Lock()
        self._calls: _Calls | None = None

    def post(self, body: bytes, seconds: float) -> tuple[int, bytes]:
        """The status and the content, which is cut soon after `most_bytes`.

        Raises `TimeoutError`, or an error of httpx.
        """
        with self._lock:
            if self._calls is None:
                self._calls = SimpleQueue()
                threading.Thread(target=self._call_all, args=[self._calls], daemon=True).start()
            self._calls.put((body, seconds, answer := _Answer()))
        try:
            return answer.result(seconds)
        except TimeoutError:
            self._hang_up()
            raise

    def close(self) -> None:
        self._hang_up()
        self._http.close()

    def _call_all(self, calls: _Calls) -> None:
        extensions = {"trace": partial(self._note_socket, calls)}
        for body, seconds, answer in iter(calls.get, None):
            try:
                answer.set_result(self._call(body, seconds, extensions))
            except Exception as error:
                answer.set_exception(error)

    def _call(self, body: bytes, seconds: float, extensions: dict[str, Any]) -> tuple[int, bytes]:
        content = bytearray()
        with self._http.stream(
            "POST", self._url, content=body, timeout=seconds, extensions=extensions
        ) as response:
            for chunk in response.iter_bytes():
                content += chunk
                if len(content) > self._most_bytes:
                    break
        return response.status_code, bytes(content)

    def _note_socket(self, calls: _Calls, event: str, details: dict[str, Any]) -> None:
        if event in _CONNECTED:
            stream = details["return_value"]
            with self._lock:
                if calls is not self._calls:  # it was given up while it connected
                    stream.close()
                    raise TimeoutError
                self._socket = stream.get_extra_info("socket")

    def _hang_up(self) -> None:
        """That ends the thread, even in the middle of a call."""
        with self._lock, suppress(OSError):
            if self._calls:
                self._calls.put(None)
                self._calls = None
            if self._socket:
                self._socket.shutdown(socket.SHUT_RDWR)
