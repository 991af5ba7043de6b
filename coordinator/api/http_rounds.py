"""A round's exchange over HTTP, in plain ASGI to keep its cost down."""

from collections.abc import Mapping

import orjson
from starlette.types import Receive

from coordinator.api.bodies import parse_message, read_body
from coordinator.games import clock
from coordinator.lobby import Lobby
from shared.limits import MAX_MESSAGE_BYTES


async def play_over_http(
    lobby: Lobby, id: str, round: int, wait: float, headers: Mapping[bytes, bytes], receive: Receive
) -> tuple[int, bytes]:
    """The status and body that answer one request."""
    game, holder = lobby.seat_of(id, headers)
    body = await read_body(receive, headers, MAX_MESSAGE_BYTES)
    request = parse_message(body, '{"request": [0.5, 0.2]}').get("request")
    with lobby.connections.held():
        game.ask(holder, round, request)
        if round >= game.engine.round and wait:
            holder.waiting += 1
            try:
                await game.room.wait(round, wait, receive)
            finally:
                holder.stop_waiting(clock.now())
    answer = game.reply(holder, round)
    return answer.get("status", 200), orjson.dumps(answer)
