"""Keeps uvicorn from sending chunks or a 100 Continue to an HTTP/1.0 client, which has neither."""

from typing import Any

from uvicorn.protocols.http.httptools_impl import RequestResponseCycle

from coordinator.api.watchdog import reset_on_close


def answer_in_http10(cycle: RequestResponseCycle) -> None:
    """Make uvicorn end a body of unknown length by closing the connection.

    If the body is cut short the connection is reset instead, so that the client can tell.
    """
    send, is_unsized = cycle.send, False

    async def send_without_chunks(message: Any) -> None:
        nonlocal is_unsized
        if message["type"] == "http.response.start":
            is_unsized = b"content-length" not in dict(message.get("headers", ()))
            if is_unsized:
                cycle.chunked_encoding = False
        elif is_unsized:
            cycle.expected_content_length = len(message.get("body", b""))
        if is_unsized:
            is_last = message["type"] == "http.response.body" and not message.get("more_body")
            reset_on_close(cycle.transport, not is_last)
        await send(message)

    cycle.send = send_without_chunks  # type: ignore[method-assign]
    cycle.waiting_for_100_continue = False
