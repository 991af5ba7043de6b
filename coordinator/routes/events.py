"""A game's progress as server-sent events."""

import asyncio
from collections.abc import AsyncIterator

from fastapi import APIRouter
from fastapi.responses import StreamingResponse

from coordinator.routes.common import OPERATOR, TheGame, TheLobby
from coordinator.status import status_of
from shared.messages import Phase

router = APIRouter(prefix="/v1/games/{id}", tags=["results"], dependencies=[OPERATOR])


@router.get(
    "/events",
    response_class=StreamingResponse,
    responses={200: {"content": {"text/event-stream": {}}}},
)
async def get_events(lobby: TheLobby, game: TheGame) -> StreamingResponse:
    """The game's status every second, until it is finished."""

    async def events() -> AsyncIterator[str]:
        while not lobby.closing and game.id in lobby.games:
            yield f"event: status\ndata: {status_of(game).model_dump_json()}\n\n"
            if game.engine.phase is Phase.FINISHED:
                return
            await asyncio.sleep(1)

    return StreamingResponse(events(), media_type="text/event-stream")
