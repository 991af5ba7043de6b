"""Reads what a caller sends, within limits of size and time."""

import asyncio
import io
import json
from collections.abc import AsyncIterator
from typing import Any

import orjson
from starlette.requests import Request

from coordinator.api.heads import promised_length
from coordinator.api.watchdog import extend_deadline
from shared.errors import InputError
from shared.limits import MAX_DIGITS, MAX_NESTING, MAX_STALL_SECONDS, MIN_BYTES_A_SECOND
from shared.protocol.problems import Problem, refusal

TOO_SLOW = (
    f"send the body at {MIN_BYTES_A_SECOND:,} bytes a second or more, "
    f"with no pause of {MAX_STALL_SECONDS} s"
)


async def read_body(request: Request, limit: int) -> bytes:
    body = io.BytesIO()
    async for chunk in body_chunks(request, limit):
        body.write(chunk)
    return body.getvalue()


async def body_chunks(request: Request, limit: int) -> AsyncIterator[bytes]:
    size, promised = 0, promised_length(dict(request.headers.raw))
    now = asyncio.get_running_loop().time
    deadline = now() + MAX_STALL_SECONDS
    while max(promised, size) <= limit:
        try:
            async with asyncio.timeout_at(deadline):
                message = await request.receive()
        except TimeoutError:
            raise refusal(Problem.SLOW_BODY, TOO_SLOW) from None
        chunk, is_last = message.get("body", b""), not message.get("more_body")
        size += len(chunk)
        if message["type"] != "http.request" or (is_last and size < promised):
            raise refusal(Problem.MALFORMED_BODY, "the body was cut short")
        if size > limit:
            break
        seconds_left = extend_deadline(deadline, len(chunk), now()) - now()
        yield chunk
        if is_last:
            return
        deadline = now() + seconds_left  # the sender is not to blame for a slow disk
    raise refusal(Problem.TOO_LARGE, f"the body should be at most {limit:,} bytes")


def unreadable(error: ValueError, example: str) -> Exception:
    """Turn a JSON parser's error into a refusal. A number that is too long gets its own."""
    if str(error).startswith(("number out of range", "Exceeds the limit")):
        return InputError(f"a number should have at most {MAX_DIGITS:,} digits before its point")
    return refusal(Problem.MALFORMED_BODY, f"send JSON such as {example}: {error}")


def parse_message(data: bytes | str, example: str) -> dict[str, Any]:
    """Parse a small JSON object. NaN and Infinity pass, so that a later check can name them."""
    try:
        message = orjson.loads(data)
    except orjson.JSONDecodeError:
        try:
            message = json.loads(data)
        except ValueError as error:
            raise unreadable(error, example) from None
        except RecursionError:
            detail = f"the body should nest at most {MAX_NESTING} deep"
            raise refusal(Problem.MALFORMED_BODY, detail) from None
    if type(message) is not dict:
        raise InputError(f"the body should be a JSON object such as {example}")
    return message
