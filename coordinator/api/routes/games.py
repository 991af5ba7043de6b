"""The operator's routes: start, inspect and delete games, and control when their rounds close."""

import asyncio
from time import monotonic
from typing import Annotated, Any

from fastapi import APIRouter, Query, Request, Response

from coordinator.api.bodies import read_body
from coordinator.api.responses import json_response
from coordinator.api.routes.common import (
    OPERATOR,
    IdempotencyKey,
    TheGame,
    TheLobby,
    Wait,
    hang_up_of,
    json_body,
    small_message,
)
from coordinator.games.joining import seat_named
from coordinator.games.status import status_of, summary_of
from shared.limits import MAX_POSTED_PARTS, MAX_ROUNDS, MAX_SCENARIO_BYTES
from shared.parsing.documents import parse_document
from shared.protocol.messages import DEFAULT_WAIT, GameStatus, GameSummary, Hold, Pace
from shared.protocol.problems import Problem, refusal
from shared.protocol.roles import Sees
from shared.scenario.schema import Scenario

router = APIRouter(prefix="/v1/games", tags=["games"], dependencies=[OPERATOR])

_EXAMPLES: dict[str, Any] = {
    "A preset for the workers": {"preset": "game1", "rounds": 2000},
    "Two seats for your own clients": {
        "rounds": 100,
        "noise": 0,
        "round_timeout": None,
        "strategy": "external",
        "nodes": [
            {"rho": [0.9, 0.5], "epsilon": [0.1, 0.03], "kappa": [0.1, 0.8]},
            {"rho": [0.6, 0.85], "epsilon": [0.05, 0.2], "kappa": [0.75, 0.05]},
        ],
    },
}
_HOLDS = {"A": {"name": "guest"}}
_PACES = {"Two rounds a second": {"round_interval": 0.5}, "Full speed": {"round_interval": 0}}
_NO_ROUND = 0  # a call that waits under this label is woken by no round's close
_Round = Annotated[
    int | None,
    Query(ge=1, le=MAX_ROUNDS, description="The round to close. Give it to make a retry safe."),
]


@router.post("", status_code=201, openapi_extra=json_body("Scenario", _EXAMPLES))
async def create_game(
    request: Request, response: Response, lobby: TheLobby, idempotency_key: IdempotencyKey = None
) -> GameStatus:
    """Start a game from a scenario: JSON, or YAML or TOML if the Content-Type says so."""
    body = await read_body(request, MAX_SCENARIO_BYTES)
    content_type = request.headers.get("content-type", "").lower()
    format = next((name for name in ("yaml", "toml") if name in content_type), "json")

    def parse() -> tuple[Scenario, list[Sees]]:
        scenario = Scenario.parse(parse_document(body, format, "the scenario", MAX_POSTED_PARTS))
        return scenario, lobby.options.roles_in(scenario)

    game = lobby.create(*await asyncio.to_thread(parse), idempotency_key)
    response.headers["Location"] = f"/v1/games/{game.id}"
    return status_of(game)


@router.get("")
async def list_games(lobby: TheLobby) -> list[GameSummary]:
    """List every game, oldest first."""
    return [summary_of(game) for game in lobby.games.values()]


@router.get("/{id}")
async def get_game(game: TheGame) -> GameStatus:
    """Get a game's status, its seats, and whom it is waiting for."""
    return status_of(game)


@router.get("/{id}/scenario", response_model=Scenario)
async def get_scenario(game: TheGame) -> Response:
    """Get the scenario with every default filled in. Post it to play the game again."""
    return json_response(game.posted.model_dump())


@router.delete("/{id}", status_code=204)
async def delete_game(lobby: TheLobby, game: TheGame) -> None:
    """Remove a game and its history. Its nodes are told that it is gone."""
    lobby.delete(game)


@router.post("/{id}/pause")
async def pause_game(game: TheGame) -> GameStatus:
    """Pause the game. Requests are still taken, but no round closes and nobody times out."""
    game.set_paused(True)
    return status_of(game)


@router.post("/{id}/resume")
async def resume_game(game: TheGame) -> GameStatus:
    """Resume a paused game. The timeout of the open round starts again."""
    game.set_paused(False)
    return status_of(game)


@router.post("/{id}/pace", openapi_extra=json_body("Pace", _PACES))
async def set_pace(request: Request, game: TheGame) -> GameStatus:
    """Set the least time between rounds, starting with the open one. The scenario is unchanged."""
    pace = Pace.parse(await small_message(request, '{"round_interval": 0.5}'))
    game.set_pace(pace.round_interval)
    return status_of(game)


@router.post(
    "/{id}/step",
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


@router.post("/{id}/hold", status_code=204, openapi_extra=json_body("Hold", _HOLDS))
async def hold_rounds(
    request: Request, lobby: TheLobby, game: TheGame, wait: Wait = DEFAULT_WAIT
) -> None:
    """Keep rounds open for one seat, for example while a person plays it by hand.

    While this call waits, and for one lease afterwards, no round times out on the seat and no other
    node can take it. Send the call again to keep holding.
    """
    seat = seat_named(game, Hold.parse(await small_message(request, '{"name": "guest"}')).name)
    if not (holder := game.seating.holder_in(seat)):
        raise refusal(Problem.NO_SUCH_SEAT, f"seat {game.names[seat]!r} has no node to wait for")
    with lobby.connections.held(), game.holding(holder):
        await game.room.wait(_NO_ROUND, wait, hang_up_of(request), holder)
