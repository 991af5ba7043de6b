"""Bodies in, and problems out."""

import asyncio
import json
import math
import sqlite3
from typing import Any

import orjson
from starlette.responses import Response
from starlette.types import Receive

from coordinator.database import StorageError
from coordinator.game import unavailable
from shared.errors import InputError, NoEquilibriumError
from shared.limits import MAX_NESTING
from shared.problems import Problem, RefusedError, refusal

REFUSALS = (RefusedError, InputError, NoEquilibriumError, StorageError, sqlite3.Error)
_BODY_SECONDS = 60


async def read_body(receive: Receive, declared: str | bytes | None, limit: int) -> bytes:
    size, chunks = 0, []
    if not declared or int(declared) <= limit:
        try:
            async with asyncio.timeout(_BODY_SECONDS):
                while size <= limit:
                    message = await receive()
                    if message["type"] != "http.request":
                        raise refusal(Problem.MALFORMED_BODY, "the body was cut short")
                    chunks.append(message.get("body", b""))
                    size += len(chunks[-1])
                    if size <= limit and not message.get("more_body"):
                        return b"".join(chunks)
        except TimeoutError:
            raise refusal(Problem.SLOW_BODY, f"send the body within {_BODY_SECONDS} s") from None
    raise refusal(Problem.TOO_LARGE, f"the body should be at most {limit:,} bytes")


def parse_message(data: bytes | str, example: str) -> dict[str, Any]:
    """A small JSON object. NaN and the like get through, so that the refusal can name the entry."""
    try:
        message = orjson.loads(data)
    except orjson.JSONDecodeError:
        try:
            message = json.loads(data)
        except ValueError as error:
            raise refusal(Problem.MALFORMED_BODY, f"send JSON such as {example}: {error}") from None
        except RecursionError:
            detail = f"the body should nest at most {MAX_NESTING} deep"
            raise refusal(Problem.MALFORMED_BODY, detail) from None
    if type(message) is not dict:
        raise InputError(f"the body should be a JSON object such as {example}")
    return message


def problem_of(error: Exception) -> dict[str, Any]:
    """The problem document for one of `REFUSALS`."""
    match error:
        case RefusedError():
            return error.document
        case InputError():
            return refusal(Problem.INVALID_INPUT, str(error)).document
        case NoEquilibriumError():
            return refusal(Problem.NO_EQUILIBRIUM, str(error)).document
        case _:
            return unavailable(StorageError(str(error))).document


def problem_response(error: Exception) -> Response:
    document, headers = problem_of(error), {}
    if document["status"] == 401:
        headers["WWW-Authenticate"] = "Bearer"
    if document["status"] in (429, 503) or "retry_after" in document:
        headers["Retry-After"] = str(math.ceil(document.get("retry_after", 1)))
    return Response(orjson.dumps(document), document["status"], headers, "application/problem+json")


def json_response(content: object, status: int = 200) -> Response:
    body = orjson.dumps(content, option=orjson.OPT_SERIALIZE_NUMPY)
    return Response(body, status, media_type="application/json")
