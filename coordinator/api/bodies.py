"""Reads what a caller sends, within limits of size and time."""

import asyncio
import json
from collections.abc import Mapping
from typing import Any

import orjson
from starlette.types import Receive

from shared.errors import InputError
from shared.limits import MAX_NESTING
from shared.protocol.problems import Problem, refusal

_BODY_SECONDS = 60


def promised_length(headers: Mapping[bytes, bytes]) -> int:
    """httptools has checked it, but allows more leading zeros than `int` does."""
    return int(headers.get(b"content-length", b"").lstrip(b"0").strip() or 0)


async def read_body(receive: Receive, headers: Mapping[bytes, bytes], limit: int) -> bytes:
    size, chunks, promised = 0, [], promised_length(headers)
    if promised <= limit:
        try:
            async with asyncio.timeout(_BODY_SECONDS):
                while size <= limit:
                    message = await receive()
                    chunks.append(message.get("body", b""))
                    size += len(chunks[-1])
                    is_last = not message.get("more_body")
                    if message["type"] != "http.request" or (is_last and size < promised):
                        raise refusal(Problem.MALFORMED_BODY, "the body was cut short")
                    if size <= limit and is_last:
                        return b"".join(chunks)
        except TimeoutError:
            raise refusal(Problem.SLOW_BODY, f"send the body within {_BODY_SECONDS} s") from None
    raise refusal(Problem.TOO_LARGE, f"the body should be at most {limit:,} bytes")


def request_in(body: bytes) -> object:
    """What the body of a round's call asks for, which the game then checks."""
    return parse_message(body, '{"request": [0.5, 0.2]}').get("request")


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
