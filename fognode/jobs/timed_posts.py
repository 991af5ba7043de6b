"""HTTP calls with a time limit on the whole call.

httpx limits only each read and write, so a service that trickles could keep it for ever.
"""

import socket
import threading
from concurrent.futures import Future
from contextlib import suppress
from functools import partial
from typing import Any, TypeAlias

import httpx

_Answer: TypeAlias = Future[tuple[int, bytes]]
_CONNECTED = ("connection.connect_tcp.complete", "connection.start_tls.complete")


class TimedPosts:
    """Posts JSON to one URL, one call at a time, over a connection that it keeps."""

    def __init__(self, url: httpx.URL, most_bytes: int) -> None:
        self._url, self._most_bytes = url, most_bytes
        self._http = httpx.Client(trust_env=False, headers={"content-type": "application/json"})
        self._socket: socket.socket | None = None
        self._lock = threading.Lock()
        self._awaited: _Answer | None = None

    def post(self, body: bytes, seconds: float) -> tuple[int, bytes]:
        """The status and the content, which is cut soon after `most_bytes`.

        Raises `TimeoutError`, or an error of httpx.
        """
        answer = self._awaited = _Answer()
        threading.Thread(target=self._call, args=(body, seconds, answer), daemon=True).start()
        try:
            return answer.result(seconds)
        except TimeoutError:
            self._hang_up()
            raise

    def close(self) -> None:
        self._hang_up()
        self._http.close()

    def _call(self, body: bytes, seconds: float, answer: _Answer) -> None:
        content, trace = bytearray(), {"trace": partial(self._note_socket, answer)}
        try:
            with self._http.stream(
                "POST", self._url, content=body, timeout=seconds, extensions=trace
            ) as response:
                for chunk in response.iter_bytes():
                    content += chunk
                    if len(content) > self._most_bytes:
                        break
            answer.set_result((response.status_code, bytes(content)))
        except Exception as error:
            answer.set_exception(error)

    def _note_socket(self, answer: _Answer, event: str, details: dict[str, Any]) -> None:
        if event in _CONNECTED:
            stream = details["return_value"]
            with self._lock:
                if answer is not self._awaited:  # it was given up while it connected
                    stream.close()
                    raise TimeoutError
                self._socket = stream.get_extra_info("socket")

    def _hang_up(self) -> None:
        """That ends the thread of a call which is under way."""
        with self._lock, suppress(OSError):
            self._awaited = None
            if self._socket:
                self._socket.shutdown(socket.SHUT_RDWR)
