"""A handler that is the user's own HTTP service."""

import io
import logging
import socket
import time
from contextlib import closing, nullcontext, suppress
from typing import Any

import httpx

from fognode.jobs.handler import CallOff, Handler, Outcome, outcome_of, outcome_with, stopped_after
from fognode.network.deadline import Deadline
from fognode.network.transport import DeadlineTransport, http_url
from shared.errors import InputError
from shared.jobs import payloads
from shared.limits import MAX_FILE_BYTES, MAX_JOB_BYTES
from shared.protocol.job_messages import BYTES_TYPE

_log = logging.getLogger("fogshare")
_STARTING_SECONDS = 10
_REST_SECONDS = 0.25  # after a failure, so that one outage does not cost every job an attempt
_TRY_AGAIN = (429, 502, 503, 504)
_MOST_BYTES = 8 * MAX_JOB_BYTES  # its JSON may be spaced out and escaped


class ServiceHandler(Handler):
    """Posts each job's task and input, and takes the answer's JSON as the output.

    In a stream, bytes are posted as they are, with the task in the query. And an answer is taken as
    bytes if its type is neither JSON nor text.
    """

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
        self, task: str, input: Any, seconds: float, called_off: CallOff | None = None
    ) -> Outcome:
        request = self._request(task, input, seconds)
        try:
            with (
                called_off.interrupting(self._transport.interrupt) if called_off else nullcontext()
            ):
                status, content, is_file = self._post(request, seconds, bool(called_off))
        except httpx.TimeoutException:
            return stopped_after(seconds)
        except httpx.HTTPError as error:
            if called_off and called_off.is_set():
                return stopped_after(seconds)
            cause = str(error) or type(error).__name__
            return self._retry_later(f"the handler's service gave no answer: {cause}")
        if len(content) > (MAX_FILE_BYTES if is_file else _MOST_BYTES):
            most = MAX_FILE_BYTES if is_file else MAX_JOB_BYTES
            return Outcome(error=f"the handler's output is over {most:,} bytes")
        if is_file:
            return outcome_with(content)
        if 200 <= status < 300:
            return outcome_of(b"null" if status == 204 else content)
        said = f"the handler's service answered {status}: {content[:1000].decode(errors='replace')}"
        return self._retry_later(said) if status in _TRY_AGAIN else Outcome(error=said)

    def close(self) -> None:
        self._transport.interrupt()
        self._http.close()

    def _request(self, task: str, input: Any, seconds: float) -> httpx.Request:
        url, headers = self._url, {}
        if type(input) is bytes:
            url, headers = url.copy_set_param("task", task), {"content-type": BYTES_TYPE}
        else:
            parts = payloads.encode(task, "the task"), payloads.encode(input, "the input")
            input = b'{"task":%b,"input":%b}' % parts
        return self._http.build_request(
            "POST", url, content=input, headers=headers, timeout=seconds
        )

    def _post(
        self, request: httpx.Request, seconds: float, is_streamed: bool
    ) -> tuple[int, bytes, bool]:
        """Return the status, the content up to about its limit, and whether that is a file."""
        content = io.BytesIO()
        with (
            Deadline(seconds, strict=True),
            closing(self._http.send(request, stream=True)) as answer,
        ):
            is_file = is_streamed and _is_file(answer)
            for chunk in answer.iter_bytes():
                content.write(chunk)
                if content.tell() > (MAX_FILE_BYTES if is_file else _MOST_BYTES):
                    break
        return answer.status_code, content.getvalue(), is_file

    def _retry_later(self, error: str) -> Outcome:
        self._rests_until = time.monotonic() + _REST_SECONDS
        return Outcome(error=error, retry=True)


def _is_file(answer: httpx.Response) -> bool:
    media_type = answer.headers.get("content-type", "").partition(";")[0].strip().lower()
    is_text = not media_type or media_type.startswith("text/") or media_type.endswith("json")
    return answer.is_success and answer.status_code != 204 and not is_text
