"""Makes calls to a coordinator, and retries them until they are answered."""

import os
import ssl
import threading
from collections.abc import Callable
from contextlib import closing, nullcontext
from functools import cache, lru_cache
from pathlib import Path
from typing import Any, BinaryIO, TypeVar

import httpx
import orjson

from fognode.client.patience import READ_SECONDS as READ_SECONDS
from fognode.client.patience import Silence, checked_patience, longest_wait
from fognode.network.deadline import Deadline
from fognode.network.process_events import after_fork
from fognode.network.transport import DeadlineTransport, http_url
from shared.errors import FogshareError, InputError, UnreachableError
from shared.jobs import payloads
from shared.protocol.problems import RefusedError

T = TypeVar("T")

DEFAULT_URL = "http://127.0.0.1:8000"
CONNECT_SECONDS = 5.0

_TRY_AGAIN = (408, 429, 502, 503, 504)
_NOT_TLS = ("WRONG_VERSION_NUMBER", "RECORD_LAYER_FAILURE")
# What it usually means when a proxy, and not the coordinator, answers with a status.
_PROXY_FAULTS = {
    (301, 302, 303, 307, 308): "use the address that it redirects to, such as its https:// one",
    (400,): "if a proxy is in front, it may expect https://",
    (401, 403): "a proxy in front must let calls through with their Authorization header",
    (404, 405): "check the URL's path, and that a proxy in front passes on all below it",
    (413,): "a proxy in front must allow larger bodies (nginx: client_max_body_size)",
    (502,): "a proxy in front cannot reach the coordinator",
    (504,): "a proxy in front must wait longer for answers (nginx: proxy_read_timeout 90s)",
}


class Connection:
    """Calls one coordinator over HTTP, with retries. Variables such as HTTP_PROXY are ignored."""

    def __init__(self, url: str, ca_file: Path | None, patience: float | None) -> None:
        self.url = _parse_url(url)
        self.tls = _tls_context(ca_file) if self.url.scheme == "https" else None
        self.host = self.url.raw_host.decode()
        self.port = self.url.port or (443 if self.tls else 80)
        self.closed = threading.Event()
        self._ca_file, self._patience = ca_file, checked_patience(patience)
        self.wait = longest_wait(self._patience)
        """The most seconds for which a call should ask the coordinator to hold it."""
        self._failures = 0
        self._prefix = self.url.raw_path.rstrip(b"/")
        # We use no httpx.Client, as its cookies and redirects would add a third to a call's cost.
        self._transport = DeadlineTransport(self.tls)
        self._is_inherited = False
        after_fork(self, Connection._leave_to_parent)

    def another(self) -> "Connection":
        """Return a new connection to the same coordinator."""
        return Connection(str(self.url), self._ca_file, self._patience)

    def target(self, path: str) -> bytes:
        """Put the URL's own path before `path`, which must be quoted already."""
        return self._prefix + path.encode()

    def call(
        self,
        method: str,
        path: str,
        token: str | None,
        body: Any = None,
        wait: float | None = None,
        **more: Any,
    ) -> Any:
        """Make a call with retries, and return its answer's JSON, or None if it has no body.

        With `wait`, the coordinator may hold the call for that many seconds until it has news.
        """
        if wait is not None:
            wait = min(wait, self.wait)
            path += f"{'&' if '?' in path else '?'}wait={wait:g}"
        return self.persist(lambda: self.call_once(method, path, token, body, **more), wait or 0)

    def call_once(
        self,
        method: str,
        path: str,
        token: str | None,
        body: Any = None,
        key: str | None = None,
        seconds: float | None = None,
        into: BinaryIO | None = None,
    ) -> Any:
        """Make one attempt at a call. `seconds` limits its time, in place of the patience.

        `key` is its idempotency key. With `into`, a 200's body is written there as it arrives.
        """
        headers = headers_for(token)
        if key:
            headers["idempotency-key"] = key
        step = seconds or READ_SECONDS
        timeout = {"connect": CONNECT_SECONDS, "read": step, "write": step}
        request = httpx.Request(
            method,
            self.url,
            headers=headers,
            content=None if body is None else orjson.dumps(body),
            extensions={"timeout": timeout, "target": self.target(path)},
        )
        with (
            Deadline(seconds) if seconds else nullcontext(),
            closing(self._transport.handle_request(request)) as response,
        ):
            if into and response.status_code == 200:
                return into.writelines(response.iter_bytes())
            return self.interpret(response.status_code, b"".join(response.iter_bytes()))

    def interpret(self, status: int, content: bytes) -> Any:
        """Return a successful answer's JSON, and raise `RefusedError` for any other answer."""
        try:
            answer = payloads.decode(content) if content else None
        except ValueError:
            answer = None
        if status == 204 or (status < 300 and answer is not None):
            return answer
        if isinstance(answer, dict) and {"type", "status", "detail"} <= answer.keys():
            raise RefusedError(answer)
        detail = f"{self.url} answered {status}, and not as a fogshare coordinator does"
        detail += "".join(f": {hint}" for known, hint in _PROXY_FAULTS.items() if status in known)
        raise RefusedError({"type": "about:blank", "status": status, "detail": detail})

    def persist(self, attempt: Callable[[], T], wait: float | None = None) -> T:
        """Repeat `attempt` until it is answered or the patience ends. Every call is safe to repeat.

        The coordinator may hold the call for `wait` seconds, which by default are `self.wait`.
        """
        if self._is_inherited:
            raise FogshareError(
                "this client was made before a fork, and its seat stays with the parent process: "
                "make the client in the process that plays"
            )
        silence = Silence(self.url, self._patience, self.wait if wait is None else wait)
        while True:
            try:
                with silence.next_attempt():
                    return attempt()
            except Exception as error:
                self._raise_unless_temporary(error)
                self._failures += 1
                pause = 0 if self.closed.is_set() else silence.pause_after(error)
            if self.closed.wait(pause):
                raise UnreachableError("the connection has been closed")

    @property
    def failures(self) -> int:
        """How many attempts have gone unanswered."""
        return self._failures

    def hang_up(self) -> None:
        """Close the sockets that are kept for further calls. A later call opens another."""
        self._transport.close()

    def close(self) -> None:
        """Stop retrying and hang up. Any thread may call this, and a waiting thread is woken."""
        self.closed.set()
        if not self._is_inherited:
            self._transport.interrupt()
            self.hang_up()

    def _leave_to_parent(self) -> None:
        """Count as closed in a forked child, so that the child never gives up the parent's seat."""
        self._is_inherited, self.closed = True, threading.Event()
        self.closed.set()

    def _raise_unless_temporary(self, error: Exception) -> None:
        cause: BaseException | None = error
        while cause and not isinstance(cause, ssl.SSLError):
            cause = cause.__cause__ or cause.__context__
        if isinstance(cause, ssl.SSLCertVerificationError):
            raise FogshareError(
                f"the certificate of {self.url} is not trusted ({cause.verify_message}): "
                "give its CA with --ca-file"
            ) from None
        if isinstance(cause, ssl.SSLError) and cause.reason in _NOT_TLS:
            raise FogshareError(f"{self.url} does not speak TLS: use http://") from None
        is_temporary = isinstance(error, httpx.RequestError | OSError) or (
            isinstance(error, RefusedError) and error.status in _TRY_AGAIN
        )
        if not is_temporary:
            raise error


def headers_for(token: str | None) -> dict[str, str]:
    """Return a call's headers. `accept-encoding` keeps a proxy to a coding that we can read."""
    headers = {"content-type": "application/json", "accept-encoding": "gzip"}
    return headers | {"authorization": f"Bearer {token}"} if token else headers


def setting(name: str) -> str | None:
    return os.environ.get(f"FOGSHARE_{name}") or None


def connect(
    url: str | None, ca_file: str | os.PathLike[str] | None, patience: float | None
) -> Connection:
    """Make a connection for a user's program. FOGSHARE_* variables fill in what is not given."""
    ca_file = ca_file or setting("CA_FILE")
    url = url or setting("URL") or DEFAULT_URL
    return Connection(url, Path(ca_file) if ca_file else None, patience)


@lru_cache(maxsize=16)  # a process may have a connection for each of thousands of seats
def _parse_url(text: str) -> httpx.URL:
    if not (url := http_url(text)):
        raise InputError(f"the coordinator's URL should look like {DEFAULT_URL}, not {text!r}")
    return url.copy_with(query=None, fragment=None)


@cache
def _tls_context(ca_file: Path | None) -> ssl.SSLContext:
    try:
        return ssl.create_default_context(cafile=ca_file)
    except OSError as error:
        raise InputError(f"cannot use {ca_file} as a CA file: {error.strerror or error}") from None
