"""The operator's routes that control when rounds close: pause, resume, pace, step and hold."""

from time import monotonic
from typing import Annotated

from fastapi import APIRouter, Query, Request, Response

from coordinator.api.bodies import parse_message
from coordinator.api.routes.common import (
    OPERATOR,
    TheGame,
    TheLobby,
    Wait,
    hang_up_of,
    json_body,
    small_body,
)
from coordinator.games.joining import seat_named
from coordinator.games.status import status_of
from shared.limits import MAX_ROUNDS
from shared.protocol.messages import DEFAULT_WAIT, GameStatus, Hold, Pace
from shared.protocol.problems import Problem, refusal

router = APIRouter(prefix="/v1/games/{id}", tags=["games"], dependencies=[OPERATOR])

_NO_ROUND = 0  # a call that waits under this label is woken by no round's close
_PACES = {"Two rounds a second": {"round_interval": 0.5}, "Full speed": {"round_interval": 0}}
_Round = Annotated[
    int | None,
    Query(ge=1, le=MAX_ROUNDS, description="The round to close. Give it to make a retry safe."),
]


@router.post("/pause")
async def pause_game(game: TheGame) -> GameStatus:
    """Pause the game. Requests are still taken, but no round closes and nobody times out."""
    game.set_paused(True)
    return status_of(game)


@router.post("/resume")
async def resume_game(game: TheGame) -> GameStatus:
    """Resume a paused game. The timeout of the open round starts again."""
    game.set_paused(False)
    return status_of(game)


@router.post("/pace", openapi_extra=json_body("Pace", _PACES))
async def set_pace(request: Request, game: TheGame) -> GameStatus:
    """Set the least time between rounds, starting with the open one. The scenario is unchanged."""
    body = await small_body(request)
    game.set_pace(Pace.parse(parse_message(body, '{"round_interval": 0.5}')).round_interval)
    return status_of(game)


@router.post(
    "/step",
    responses={202: {"model": GameStatus, "description": "The round will close once it is ready."}},
)
async def step_game(
    request: Request,
    response: Response,
    lobby: TheLobby,
    game: TheGame,
    round: _Round = None,
    wait: Wait = DEFAULT_WAIT,
) -> GameStatus:
    """Let one round close and wait until it has. The game is paused afterwards."""
    engine, until = game.engine, monotonic() + wait
    if (round := round or engine.round) > engine.round:
        detail = f"round {round} is not open: the game is at round {engine.round}"
        raise refusal(Problem.ROUND_NOT_OPEN, detail, next_round=engine.round)
    with lobby.connections.held():
        if round == engine.round:
            game.step()
        while round == engine.round and (left := until - monotonic()) > 0:
            if not await game.room.wait(round, left, hang_up_of(request)):
                break
    response.status_code = 202 if round == engine.round else 200
    return status_of(game)


@router.post("/hold", status_code=204, openapi_extra=json_body("Hold", {"A": {"name": "guest"}}))
async def hold_rounds(
    request: Request, lobby: TheLobby, game: TheGame, wait: Wait = DEFAULT_WAIT
) -> None:
    """Keep rounds open for one seat, for example while a person plays it by hand.

    While this call waits, and for one lease afterwards, no round times out on the seat and no other
    node can take it. Send the call again to keep holding.
    """
    body = await small_body(request)
    seat = seat_named(game, Hold.parse(parse_message(body, '{"name": "guest"}')).name)
    if not (holder := game.seating.holder_in(seat)):
        raise refusal(Problem.NO_SUCH_SEAT, f"seat {game.names[seat]!r} has no node to wait for")
    with lobby.connections.held(), game.holding(holder):
        await game.room.wait(_NO_ROUND, wait, hang_up_of(request), holder)
