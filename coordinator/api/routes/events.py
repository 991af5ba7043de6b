"""The routes for watching a game: its server-sent events, and the lines of its charts."""

import asyncio
from collections.abc import AsyncIterator
from time import monotonic, thread_time
from typing import Annotated, Any

import orjson
from fastapi import APIRouter, Query, Request, Response
from fastapi.responses import StreamingResponse

from coordinator.analysis.event_feed import EventFeed
from coordinator.api.responses import HEAD_ONLY, REFUSALS, json_response, problem_of
from coordinator.api.routes.common import OPERATOR, TheGame, TheLobby
from coordinator.games.game import Game
from coordinator.games.status import status_of
from coordinator.lobby import Lobby
from shared.measures.meter import Meter
from shared.measures.page import MOST_SEATS
from shared.measures.presenting import Choice
from shared.protocol.messages import Charts, Phase

router = APIRouter(prefix="/v1/games/{id}", tags=["results"], dependencies=[OPERATOR])

_END = b"event: end\ndata: {}\nid: end\n\n"
_KEEP_ALIVE = b":\n\n"  # a comment
_TICK_SECONDS = 0.5
_LONGEST_TICK_SECONDS = 5.0
_REST_PER_WORK = 20  # a large game is updated less often, so that watching does not slow it

_Seats = Annotated[
    list[str] | None,
    Query(
        max_length=MOST_SEATS,
        description="A seat to trace; repeat it for more. Default: the external, then the first.",
    ),
]
_Task = Annotated[str | None, Query(description="Whose requests to trace. Default: the first.")]


@router.get(
    "/events",
    response_class=StreamingResponse,
    responses={
        200: {"content": {"text/event-stream": {}}},
        204: {"description": "The caller has had the `end` event: there is no more."},
    },
)
async def get_events(
    request: Request, lobby: TheLobby, game: TheGame, seat: _Seats = None, task: _Task = None
) -> Response:
    """Stream `status`, `measures` and `trace` events on each change, and last `end` or `problem`.

    The first `trace` is the whole game so far, thinned. Each later one replaces the points past
    its `after`.
    """
    choice = Choice(game.scenario, seat or [], task)
    feed = EventFeed(game.kind, choice, for_dashboard="dashboard" in request.query_params)
    # An EventSource comes back after every stream, until it is answered with 204.
    if request.headers.get("last-event-id") == "end" and game.engine.phase is Phase.FINISHED:
        return Response(status_code=204, headers={"Cache-Control": "no-store"})
    return StreamingResponse(
        () if request.scope.get(HEAD_ONLY) else _stream(lobby, game, feed),
        media_type="text/event-stream",
        headers={"Cache-Control": "no-store", "X-Accel-Buffering": "no"},
    )


@router.get("/charts", response_model=Charts)
async def get_charts(
    lobby: TheLobby, game: TheGame, seat: _Seats = None, task: _Task = None
) -> Response:
    """Get the game's `progress`, which falls as nodes learn, and its `course` in equal windows.

    After a restart it covers the `rounds` that have been measured so far.
    """
    choice = Choice(game.scenario, seat or [], task)
    await _measure_for_a_tick(lobby, game, game.rounds_closed)

    def charts(meter: Meter) -> dict[str, Any]:
        return {"rounds": meter.rounds, **game.kind.presenter.charts(meter, choice)}

    return json_response(await lobby.measuring.read(game, charts, current=False))


async def _stream(lobby: Lobby, game: Game, feed: EventFeed) -> AsyncIterator[bytes]:
    try:
        with lobby.connections.held():
            last_status = b""
            while True:
                game.room.require_open()  # the game was deleted, or the coordinator is stopping
                started = thread_time()
                status = status_of(game)
                event = _event("status", status.model_dump())
                work = thread_time() - started
                yield _KEEP_ALIVE if event == last_status else event
                last_status = event
                behind = await _measure_for_a_tick(lobby, game, status.rounds_closed)
                news, more_work = await lobby.measuring.read(
                    game, lambda meter: _news(feed, meter), current=False
                )
                if news:
                    yield news
                if status.status is Phase.FINISHED and feed.rounds == status.rounds:
                    yield _END
                    return
                if not behind:
                    rest = max(_TICK_SECONDS, _REST_PER_WORK * (work + more_work))
                    await asyncio.sleep(min(rest, _LONGEST_TICK_SECONDS))
    except REFUSALS as error:
        yield _event("problem", problem_of(error))


async def _measure_for_a_tick(lobby: Lobby, game: Game, rounds: int) -> bool:
    """Measure for a moment, and return whether rounds remain, as they may after a restart."""
    deadline = monotonic() + 2 * _TICK_SECONDS
    while True:
        game.room.require_open()
        behind = lobby.measuring.rounds_measured(game) < rounds
        if not behind or monotonic() > deadline:
            return behind
        await lobby.measuring.take_turn(game)


def _news(feed: EventFeed, meter: Meter) -> tuple[bytes, float]:
    """Return the new events, and the processor time that they took. The first ones count as 0."""
    started, is_update = thread_time(), feed.rounds is not None
    events = b"".join(_event(name, data) for name, data in feed.news(meter).items())
    return events, (thread_time() - started) * is_update


def _event(name: str, data: Any) -> bytes:
    return b"event: %b\ndata: %b\n\n" % (name.encode(), orjson.dumps(data))
