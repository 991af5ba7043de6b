"""Builds HTTP responses: JSON for an answer, and a problem document (RFC 9457) for an error."""

import math
import sqlite3
from email.utils import formatdate
from http import HTTPStatus
from typing import Any

import orjson
from starlette.responses import Response

from coordinator.games.code_guard import HaltedError
from coordinator.games.game import unavailable
from coordinator.storage.database import StorageError
from shared.errors import InputError, NoEquilibriumError
from shared.protocol.problems import Problem, RefusedError, refusal

REFUSALS = (RefusedError, InputError, NoEquilibriumError, HaltedError, StorageError, sqlite3.Error)
HEAD_ONLY = "fogshare.head"  # marks the scope of a HEAD, which is routed as a GET
CONNECTION_CLOSE = b"connection", b"close"

_Headers = list[tuple[bytes, bytes]]
_STATUS_LINES = {each.value: f"HTTP/1.1 {each} {each.phrase}\r\n".encode() for each in HTTPStatus}


def problem_of(error: Exception) -> dict[str, Any]:
    """Return the problem document for an error that is one of `REFUSALS`."""
    match error:
        case RefusedError():
            return error.document
        case InputError():
            return refusal(Problem.INVALID_INPUT, str(error)).document
        case NoEquilibriumError():
            return refusal(Problem.NO_EQUILIBRIUM, str(error)).document
        case HaltedError():
            return refusal(error.problem, str(error)).document
        case _:
            return unavailable(StorageError(str(error))).document


def problem_response(error: Exception) -> Response:
    return response_for(problem_of(error))


def response_for(answer: dict[str, Any]) -> Response:
    """Build a route's response from a round's answer or a problem document."""
    response = Response(orjson.dumps(answer), answer.get("status", 200))
    response.raw_headers += _headers_for(answer)
    return response


def response_bytes(answer: dict[str, Any], more_headers: _Headers) -> bytes:
    """Build the same response as `response_for`, as bytes to write straight to a socket."""
    body = orjson.dumps(answer)
    lines = [b"%b: %b\r\n" % header for header in _headers_for(answer) + more_headers]
    length = b"content-length: %d\r\n\r\n" % len(body)
    return b"".join([_STATUS_LINES[answer.get("status", 200)], *lines, length, body])


def closing_response(error: Exception) -> bytes:
    """Build the bytes that refuse a request which reaches no route, and end its connection."""
    date = b"date", formatdate(usegmt=True).encode()
    return response_bytes(problem_of(error), [date, CONNECTION_CLOSE])


def json_response(content: object, status: int = 200) -> Response:
    body = orjson.dumps(content, option=orjson.OPT_SERIALIZE_NUMPY)
    return Response(body, status, media_type="application/json")


def _headers_for(answer: dict[str, Any]) -> _Headers:
    if "type" not in answer:  # only a problem document has one
        return [(b"content-type", b"application/json")]
    status, headers = answer["status"], [(b"content-type", b"application/problem+json")]
    if status == 401:
        headers.append((b"www-authenticate", b"Bearer"))
    if status == 426:
        headers += [(b"upgrade", b"websocket"), (b"connection", b"Upgrade")]
        headers.append((b"sec-websocket-version", b"13"))
    if status in (429, 503) or "retry_after" in answer:
        headers.append((b"retry-after", b"%d" % math.ceil(answer.get("retry_after", 1))))
    return headers
