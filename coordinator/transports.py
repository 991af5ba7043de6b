"""A round's exchange over HTTP and WebSocket, in plain ASGI to keep its cost down."""

from collections.abc import Mapping

import orjson
from starlette.types import Message, Receive, Send

from coordinator.access import bearer_token
from coordinator.game import Game
from coordinator.lobby import Lobby
from coordinator.seating import Holder
from coordinator.wire import REFUSALS, parse_message, problem_of, read_body
from shared.errors import InputError
from shared.limits import MAX_MESSAGE_BYTES, MAX_ROUNDS
from shared.messages import DEFAULT_WAIT, MAX_WAIT

Headers = Mapping[bytes, bytes]


async def play_over_http(
    lobby: Lobby, id: str, round: int, wait: float, headers: Headers, receive: Receive
) -> tuple[int, bytes]:
    """The status and body that answer one request."""
    game, holder = _seat_of(lobby, id, headers)
    body = await read_body(receive, headers.get(b"content-length"), MAX_MESSAGE_BYTES)
    request = parse_message(body, '{"request": [0.5, 0.2]}').get("request")
    lobby.connections.admit()
    try:
        answer = await game.exchange(holder, round, request, wait, receive)
    finally:
        lobby.connections.dismiss()
    return answer.get("status", 200), orjson.dumps(answer)


async def play_over_socket(
    lobby: Lobby, id: str, headers: Headers, receive: Receive, send: Send
) -> None:
    """Answer each message with one, in order. A refusal that is raised precedes the handshake."""
    await receive()
    game, holder = _seat_of(lobby, id, headers)
    unread: list[Message] = []

    async def interruption() -> None:
        unread.append(await receive())

    with lobby.connections.held():
        await send({"type": "websocket.accept"})
        while (event := unread.pop() if unread else await receive())["type"] == "websocket.receive":
            try:
                round, request, wait = _parse(event.get("text") or event.get("bytes") or "")
                answer = await game.exchange(holder, round, request, wait, interruption)
            except REFUSALS as error:
                answer = problem_of(error)
            try:
                await send({"type": "websocket.send", "text": orjson.dumps(answer).decode()})
            except (OSError, RuntimeError):
                return  # the node is gone; it will ask again


def _seat_of(lobby: Lobby, id: str, headers: Headers) -> tuple[Game, Holder]:
    game = lobby.game(id)
    return game, game.holder_of(bearer_token(headers.get(b"authorization", b"").decode("latin-1")))


def _parse(data: str | bytes) -> tuple[int, object, float]:
    message = parse_message(data, '{"round": 1, "request": [0.5, 0.2]}')
    round, wait = message.get("round"), message.get("wait", DEFAULT_WAIT)
    if type(round) is not int or not 1 <= round <= MAX_ROUNDS:
        raise InputError(f"round should be a whole number from 1 to {MAX_ROUNDS}")
    if type(wait) not in (int, float) or not 0 <= wait <= MAX_WAIT:
        raise InputError(f"wait should be a number of seconds from 0 to {MAX_WAIT:g}")
    return round, message.get("request"), wait
