"""The operator's games: start, look at and delete."""

import asyncio
from typing import Any

from fastapi import APIRouter, Request, Response

from coordinator.api.bodies import read_body
from coordinator.api.responses import json_response
from coordinator.api.routes.common import OPERATOR, IdempotencyKey, TheGame, TheLobby, json_body
from coordinator.games.status import status_of, summary_of
from shared.limits import MAX_POSTED_PARTS, MAX_SCENARIO_BYTES
from shared.parsing.documents import parse_document
from shared.protocol.messages import GameStatus, GameSummary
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


@router.post("", status_code=201, openapi_extra=json_body("Scenario", _EXAMPLES))
async def create_game(
    request: Request, response: Response, lobby: TheLobby, idempotency_key: IdempotencyKey = None
) -> GameStatus:
    """Start a game from a scenario: JSON, or YAML or TOML if the Content-Type says so."""
    body = await read_body(request.receive, dict(request.headers.raw), MAX_SCENARIO_BYTES)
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
    """Every game, oldest first."""
    return [summary_of(game) for game in lobby.games.values()]


@router.get("/{id}")
async def get_game(game: TheGame) -> GameStatus:
    """A game's status, its seats, and whom it is waiting for."""
    return status_of(game)


@router.get("/{id}/scenario", response_model=Scenario)
async def get_scenario(game: TheGame) -> Response:
    """The scenario with every default filled in. Post it to play the game again."""
    return json_response(game.scenario.model_dump())


@router.delete("/{id}", status_code=204)
async def delete_game(lobby: TheLobby, game: TheGame) -> None:
    """Remove a game and its history. Its nodes are told that it is gone."""
    lobby.delete(game)
