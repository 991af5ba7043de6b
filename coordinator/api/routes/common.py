"""The dependencies, parameters and pieces of documentation that several routes share."""

from typing import Annotated, Any

from fastapi import Depends, Header, Path, Query, Request
from fastapi.security import HTTPAuthorizationCredentials, HTTPBearer

from coordinator.api.bodies import read_body
from coordinator.api.heads import by_name
from coordinator.games.game import Game
from coordinator.games.long_poll import Interruption
from coordinator.games.seating import Holder
from coordinator.lobby import Lobby
from shared.limits import MAX_MESSAGE_BYTES, MAX_ROUNDS
from shared.protocol.messages import MAX_WAIT


def _scheme(name: str, description: str) -> Any:
    return Depends(HTTPBearer(scheme_name=name, description=description, auto_error=False))


_Credentials = HTTPAuthorizationCredentials | None
_Admin = Annotated[_Credentials, _scheme("admin", "FOGSHARE_ADMIN_TOKEN, if one is set.")]
_Joiner = Annotated[_Credentials, _scheme("join", "FOGSHARE_JOIN_TOKEN, if one is set.")]
_Producer = Annotated[_Credentials, _scheme("submit", "FOGSHARE_SUBMIT_TOKEN, or the admin's.")]
_Seated = Annotated[_Credentials, _scheme("seat", "The token in the ticket that joining returned.")]


def _token(credentials: _Credentials) -> str:
    return credentials.credentials.strip() if credentials else ""


async def _lobby(request: Request) -> Lobby:
    lobby: Lobby = request.app.state.lobby
    return lobby


TheLobby = Annotated[Lobby, Depends(_lobby)]


GameId = Annotated[
    str, Path(description="A game's id, or a name for the newest game of that name.")
]


async def _game(lobby: TheLobby, id: GameId) -> Game:
    return lobby.game(id)


async def _operator(request: Request, credentials: _Admin) -> None:
    request.app.state.access.require_operator(_token(credentials))


async def _joiner(request: Request, credentials: _Joiner) -> None:
    request.app.state.access.require_joiner(_token(credentials))


async def _producer(request: Request, credentials: _Producer) -> None:
    request.app.state.access.require_producer(_token(credentials))


async def _seat_token(credentials: _Seated) -> str:
    return _token(credentials)


async def _seat(request: Request, lobby: TheLobby, id: GameId, _: _Seated) -> tuple[Game, Holder]:
    """Find the caller's seat as the quick path does. `_Seated` only documents the token."""
    return lobby.seat_of(id, by_name(request.headers.raw))


TheGame = Annotated[Game, Depends(_game)]
SeatToken = Annotated[str, Depends(_seat_token)]
TheSeat = Annotated[tuple[Game, Holder], Depends(_seat)]
OPERATOR, JOINER, PRODUCER = Depends(_operator), Depends(_joiner), Depends(_producer)

Wait = Annotated[float, Query(ge=0, le=MAX_WAIT, description="Seconds to hold the call open.")]
Start = Annotated[int, Query(ge=1, le=MAX_ROUNDS, description="The page's first round.")]
Limit = Annotated[int, Query(ge=1, le=MAX_ROUNDS, description="The most rounds in the page.")]
IdempotencyKey = Annotated[
    str | None,
    Header(
        min_length=16,
        max_length=200,
        description="A random secret. The same call with the same key gets the same answer.",
    ),
]


async def small_body(request: Request) -> bytes:
    return await read_body(request.receive, dict(request.headers.raw), MAX_MESSAGE_BYTES)


def hang_up_of(request: Request) -> Interruption:
    async def hang_up() -> None:
        while (await request.receive())["type"] != "http.disconnect":
            pass

    return hang_up


def json_body(
    schema: str, examples: dict[str, Any], most_in_list: int = 0, required: bool = True
) -> dict[str, Any]:
    """Describe a route's JSON body for OpenAPI.

    Routes read their bodies themselves, so that the token and the size are checked first.
    """
    one = {"$ref": f"#/components/schemas/{schema}"}
    many = {"type": "array", "items": one, "maxItems": most_in_list}
    content = {
        "schema": {"anyOf": [one, many]} if most_in_list else one,
        "examples": {summary: {"value": value} for summary, value in examples.items()},
    }
    return {"requestBody": {"required": required, "content": {"application/json": content}}}
