"""A handler that is the user's own HTTP service."""

import logging
import socket
import threading
import time
from contextlib import suppress
from typing import Any

import httpx

from fognode.jobs.handler import Handler, Outcome, outcome_of, stopped_after
from fognode.network.deadline import Deadline
from fognode.network.transport import DeadlineTransport, http_url
from shared.errors import InputError
from shared.jobs import payloads
from shared.limits import MAX_JOB_BYTES

_log = logging.getLogger("fogshare")
_STARTING_SECONDS = 10
_REST_SECONDS = 0.25  # after a failure, so that one outage does not cost every job an attempt
_TRY_AGAIN = (429, 502, 503, 504)
_MOST_BYTES = 8 * MAX_JOB_BYTES  # its JSON may be spaced out and escaped


class ServiceHandler(Handler):
    """Posts each job's task and input, and takes the answer's JSON as the output."""

    def __init__(self, url: str) -> None:
        if not (parsed := http_url(url)):
            raise InputError(f"--handler should be as in http://127.0.0.1:9000/, not {url[:200]!r}")
        self._url = parsed
        tls = httpx.create_ssl_context(trust_env=False) if parsed.scheme == "https" else None
        self._transport = DeadlineTransport(tls)
        headers = {"content-type": "application/json"}
        self._http = httpx.Client(transport=self._transport, headers=headers, trust_env=False)
        self._rests_until = 0.0

    def await_set_up(self) -> None:
        """Wait a while for the service to listen, since it may be loading a model first."""
        address = self._url.host, self._url.port or (443 if self._url.scheme == "https" else 80)
        deadline = time.monotonic() + _STARTING_SECONDS
        while time.monotonic() < deadline:
            with suppress(OSError), socket.create_connection(address, 1):
                return
            time.sleep(0.1)
        _log.warning("the handler at %s:%d does not listen: jobs will fail until it does", *address)

    def is_ready_within(self, seconds: float) -> bool:
        if (rest := self._rests_until - time.monotonic()) > 0:
            time.sleep(max(0, min(rest, seconds)))
        return rest <= seconds

    def run(
        self, task: str, input: Any, seconds: float, called_off: threading.Event | None = None
    ) -> Outcome:
        parts = payloads.encode(task, "the task"), payloads.encode(input, "the input")
        try:
            status, content = self._post(b'{"task":%b,"input":%b}' % parts, seconds)
        except httpx.TimeoutException:
            return stopped_after(seconds)
        except httpx.HTTPError as error:
            cause = str(error) or type(error).__name__
            return self._retry_later(f"the handler's service gave no answer: {cause}")
        if len(content) > _MOST_BYTES:
            return Outcome(error=f"the handler's output is over {MAX_JOB_BYTES:,} bytes")
        if 200 <= status < 300:
            return outcome_of(b"null" if status == 204 else content)
        said = f"the handler's service answered {status}: {content[:1000].decode(errors='replace')}"
        return self._retry_later(said) if status in _TRY_AGAIN else Outcome(error=said)

    def close(self) -> None:
        self._transport.interrupt()
        self._http.close()

    def _post(self, body: bytes, seconds: float) -> tuple[int, bytes]:
        """Return the answer's status and content. Reading stops soon after `_MOST_BYTES`."""
        content = bytearray()
        with (
            Deadline(seconds, strict=True),
            self._http.stream("POST", self._url, content=body, timeout=seconds) as response,
        ):
            for chunk in response.iter_bytes():
                content += chunk
                if len(content) > _MOST_BYTES:
                    break
        return response.status_code, bytes(content)

    def _retry_later(self, error: str) -> Outcome:
        self._rests_until = time.monotonic() + _REST_SECONDS
        return Outcome(error=error, retry=True)
