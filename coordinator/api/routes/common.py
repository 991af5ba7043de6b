"""The dependencies, parameters and pieces of documentation that several routes share."""

from collections.abc import Callable
from typing import Annotated, Any

from fastapi import Depends, Header, Path, Query, Request
from fastapi.security import HTTPBearer

from coordinator.api.access import Access
from coordinator.api.bodies import parse_message, read_body
from coordinator.api.heads import by_name
from coordinator.games.game import Game
from coordinator.games.long_poll import Interruption
from coordinator.games.seating import Holder
from coordinator.lobby import Lobby
from shared.limits import MAX_MESSAGE_BYTES, MAX_ROUNDS
from shared.protocol.messages import MAX_WAIT


class _Token(HTTPBearer):
    """A dependency that gives the caller's token, once `check` accepts it. OpenAPI lists it."""

    def __init__(self, name: str, about: str, check: Callable[[Access, str], None] | None) -> None:
        super().__init__(scheme_name=name, description=about, auto_error=False)
        self._check = check

    async def __call__(self, request: Request) -> str:  # type: ignore[override]
        given = await super().__call__(request)
        token = given.credentials.strip() if given else ""
        if self._check:
            self._check(request.app.state.access, token)
        return token


_ADMIN = _Token("admin", "FOGSHARE_ADMIN_TOKEN, if one is set.", Access.require_operator)
_ABOUT_JOIN = "FOGSHARE_JOIN_TOKEN, if one is set."
_JOIN = _Token("join", _ABOUT_JOIN, Access.require_joiner)
_SUBMIT = _Token("submit", "FOGSHARE_SUBMIT_TOKEN, or the admin's.", Access.require_producer)
_SEAT = _Token("seat", "The token in the ticket that joining returned.", check=None)
OPERATOR, JOINER, PRODUCER = Depends(_ADMIN), Depends(_JOIN), Depends(_SUBMIT)
SeatToken = Annotated[str, Depends(_SEAT)]
_INVITATION = _Token("invitation", "What follows the # in an invitation's link.", check=None)
_LEADERBOARD = _Token("leaderboard", "What follows the # in a leaderboard's link.", check=None)
InvitationToken = Annotated[str, Depends(_INVITATION)]
LeaderboardToken = Annotated[str, Depends(_LEADERBOARD)]
JOINER_OR_INVITED = Depends(_Token("join", _ABOUT_JOIN, Access.require_joiner_or_invitation))


async def _lobby(request: Request) -> Lobby:
    lobby: Lobby = request.app.state.lobby
    return lobby


TheLobby = Annotated[Lobby, Depends(_lobby)]
GameId = Annotated[
    str, Path(description="A game's id, or a name for the newest game of that name.")
]


async def _game(lobby: TheLobby, id: GameId) -> Game:
    return lobby.game(id)


async def _seat(request: Request, lobby: TheLobby, id: GameId, _: SeatToken) -> tuple[Game, Holder]:
    """Find the caller's seat as the quick path does. The last argument is only for OpenAPI."""
    return lobby.seat_of(id, by_name(request.headers.raw))


TheGame = Annotated[Game, Depends(_game)]
TheSeat = Annotated[tuple[Game, Holder], Depends(_seat)]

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


async def small_message(request: Request, example: str, if_empty: bytes = b"") -> dict[str, Any]:
    return parse_message(await read_body(request, MAX_MESSAGE_BYTES) or if_empty, example)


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
