"""Answers as JSON, and errors as problem documents."""

import math
import sqlite3
from email.utils import formatdate
from http import HTTPStatus
from typing import Any

import orjson
from starlette.responses import Response

from coordinator.games.game import unavailable
from coordinator.games.reward_guard import HaltedError
from coordinator.storage.database import StorageError
from shared.errors import InputError, NoEquilibriumError
from shared.protocol.problems import Problem, RefusedError, refusal

REFUSALS = (RefusedError, InputError, NoEquilibriumError, HaltedError, StorageError, sqlite3.Error)
HEAD_ONLY = "fogshare.head"  # marks the scope of a HEAD, which is routed as a GET


def problem_of(error: Exception) -> dict[str, Any]:
    """The problem document for one of `REFUSALS`."""
    match error:
        case RefusedError():
            return error.document
        case InputError():
            return refusal(Problem.INVALID_INPUT, str(error)).document
        case NoEquilibriumError():
            return refusal(Problem.NO_EQUILIBRIUM, str(error)).document
        case HaltedError():
            return refusal(Problem.REWARD_UNAVAILABLE, str(error)).document
        case _:
            return unavailable(StorageError(str(error))).document


def problem_response(error: Exception) -> Response:
    document, headers = problem_of(error), {}
    if document["status"] == 401:
        headers["WWW-Authenticate"] = "Bearer"
    if document["status"] == 426:
        headers |= {"Upgrade": "websocket", "Connection": "Upgrade", "Sec-WebSocket-Version": "13"}
    if document["status"] in (429, 503) or "retry_after" in document:
        headers["Retry-After"] = str(math.ceil(document.get("retry_after", 1)))
    return Response(orjson.dumps(document), document["status"], headers, "application/problem+json")


def closing_response(error: Exception) -> bytes:
    """A refusal as it goes on the wire, for a request that reaches no route."""
    refused = problem_response(error)
    lines = [f"HTTP/1.1 {refused.status_code} {HTTPStatus(refused.status_code).phrase}"]
    lines += [f"{name}: {value}" for name, value in refused.headers.items()]
    lines += [f"date: {formatdate(usegmt=True)}", "connection: close", "", ""]
    return "\r\n".join(lines).encode() + refused.body


def json_response(content: object, status: int = 200) -> Response:
    body = orjson.dumps(content, option=orjson.OPT_SERIALIZE_NUMPY)
    return Response(body, status, media_type="application/json")
