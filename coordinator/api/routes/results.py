"""The routes that give a game's results: its equilibrium, measures, history and exports."""

import asyncio
import logging
from collections.abc import AsyncGenerator
from contextlib import aclosing
from functools import reduce
from operator import or_
from typing import Any, Literal

import numpy as np
from fastapi import APIRouter, Response
from fastapi.responses import StreamingResponse
from starlette.concurrency import iterate_in_threadpool
from starlette.types import Receive, Scope, Send

from coordinator.api.pagination import game_page
from coordinator.api.responses import HEAD_ONLY, json_response
from coordinator.api.routes.common import OPERATOR, Limit, Start, TheGame, TheLobby
from coordinator.games.long_poll import Connections
from coordinator.storage.database import StorageError
from coordinator.storage.exporter import JOB_LOG, export
from shared.errors import FogshareError
from shared.export.formats import require_format
from shared.kinds.formula.solution import Solution, solve_round
from shared.kinds.registry import all_kinds
from shared.protocol.messages import GameHistory, Phase, SeatState
from shared.protocol.problems import Problem, refusal

router = APIRouter(prefix="/v1/games/{id}", tags=["results"], dependencies=[OPERATOR])

_log = logging.getLogger("fogshare")
_MEDIA_TYPES = {
    "csv": "text/csv; charset=utf-8",
    "npz": "application/octet-stream",
    "parquet": "application/vnd.apache.parquet",
}


@router.get("/equilibrium")
async def get_equilibrium(lobby: TheLobby, game: TheGame) -> Solution:
    """Get the Nash equilibrium of the seats that are playing, with the parameters now in force."""
    engine, round = game.engine, min(game.engine.round, game.scenario.rounds)
    playing = np.array([engine.state_of(k) is SeatState.PLAYING for k in range(len(game.names))])
    if game.rounds_closed and not playing.any():
        playing = game.closed_round(game.rounds_closed).played
    unstarted = not game.rounds_closed and engine.phase is not Phase.RUNNING
    return await lobby.measuring.run(
        game, solve_round, game.scenario, round, None if unstarted else playing
    )


@router.get("/metrics", response_model=reduce(or_, (kind.measures.model for kind in all_kinds())))
async def get_measures(lobby: TheLobby, game: TheGame) -> Any:
    """Get the measures over all closed rounds, such as regret, or the latency of jobs."""
    return await lobby.measuring.read(game, lambda meter: meter.measures()[0])


@router.get("/history", response_model=GameHistory)
async def get_history(game: TheGame, start: Start = 1, limit: Limit = 100) -> Response:
    """Get the closed rounds, a page at a time."""
    return json_response(game_page(game, start, limit))


@router.get(
    "/export",
    response_class=Response,
    responses={200: {"content": {type.partition(";")[0]: {} for type in _MEDIA_TYPES.values()}}},
)
async def get_export(
    lobby: TheLobby, game: TheGame, format: Literal["csv", "npz", "parquet"] = "csv"
) -> Response:
    """Download every closed round as one file, with the scenario and version that made them."""
    try:
        await asyncio.to_thread(require_format, format)
    except FogshareError as error:
        raise refusal(Problem.FORMAT_UNAVAILABLE, str(error)) from None
    chunks = export(lobby.store.path, game.number, game.rounds_closed, format)
    return _Download(chunks, lobby.exports, f"{game.id}.{format}", _MEDIA_TYPES[format])


@router.get("/job-log", response_class=Response, responses={200: {"content": {"text/csv": {}}}})
async def get_job_log(lobby: TheLobby, game: TheGame) -> Response:
    """Download a stream's job log: a row for each job that has ended, in order of arrival."""
    if not game.kind.terms.has_job_log:
        detail = f"game {game.id} has no job log: only a scenario with a `stream` block has"
        raise refusal(Problem.NOT_A_STREAM, detail)
    chunks = export(lobby.store.path, game.number, game.rounds_closed, JOB_LOG)
    return _Download(chunks, lobby.exports, f"{game.id}-jobs.csv", _MEDIA_TYPES["csv"])


class _Download(StreamingResponse):
    """Streams an export, and always closes its writer. A failed export cuts the connection."""

    def __init__(
        self, chunks: AsyncGenerator[bytes, None], slots: Connections, name: str, media_type: str
    ) -> None:
        headers = {"Content-Disposition": f'attachment; filename="{name}"'}
        super().__init__(chunks, headers=headers, media_type=media_type)
        self._chunks, self._slots = chunks, slots

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope.get(HEAD_ONLY):
            self.body_iterator = iterate_in_threadpool(iter(()))
        with self._slots.held():
            async with aclosing(self._chunks):
                try:
                    await super().__call__(scope, receive, send)
                except StorageError as error:
                    _log.error("%s", error)  # returning unfinished makes the server hang up
