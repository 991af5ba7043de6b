"""The nodes' routes: find a seat, take it, play it, read its past, and leave it."""

import asyncio
import json
from contextlib import closing
from time import monotonic
from typing import Annotated, Any

from fastapi import APIRouter, Path, Query, Request, Response

from coordinator.api.bodies import read_body
from coordinator.api.exchange import Exchange
from coordinator.api.file_transfer import BYTES_CONTENT, FileResponse, received
from coordinator.api.job_bodies import (
    RESULTS_EXAMPLE,
    WORK_EXAMPLE,
    checked_results,
    read_exactly,
    require_jobs,
    require_stream,
)
from coordinator.api.pagination import seat_page
from coordinator.api.responses import json_response, response_for
from coordinator.api.routes.common import (
    JOINER,
    JOINER_OR_INVITED,
    GameId,
    IdempotencyKey,
    InvitationToken,
    Limit,
    SeatToken,
    Start,
    TheLobby,
    TheSeat,
    Wait,
    hang_up_of,
    json_body,
    small_message,
)
from coordinator.games import clock, joining
from coordinator.games.game import Game
from coordinator.games.joining import Joiner
from coordinator.lobby import Lobby
from coordinator.tour import Tour
from shared.limits import MAX_JOBS_BODY_BYTES, MAX_MESSAGE_BYTES, MAX_ROUNDS, MAX_SECONDS
from shared.protocol.class_messages import is_invitation
from shared.protocol.messages import (
    DEFAULT_WAIT,
    Join,
    JoinMany,
    OwnSeat,
    ResultsAnswer,
    RoundResult,
    SeatHistory,
    StillOpen,
    Ticket,
    Vacancy,
)
from shared.protocol.problems import Problem, refusal
from shared.protocol.work_messages import WorkAnswer

router = APIRouter(prefix="/v1", tags=["nodes"])

_Round = Annotated[int, Path(ge=1, le=MAX_ROUNDS)]
_Seconds = Annotated[float, Query(ge=0, le=MAX_SECONDS, description="How long the job took.")]


@router.post(
    "/games/{id}/nodes",
    status_code=201,
    dependencies=[JOINER_OR_INVITED],
    openapi_extra=json_body(
        "Join", {"By name": {"name": "fn1"}, "Any external seat": {}}, required=False
    ),
)
async def join(
    request: Request,
    lobby: TheLobby,
    id: GameId,
    token: InvitationToken,
    idempotency_key: IdempotencyKey = None,
) -> Ticket:
    """Take a seat that is empty, or whose node has been silent for the length of a lease.

    An open game takes a node of any name, with its own `slots` and `tasks`. An invitation takes
    its own seat at once, even from a live node.
    """
    asked = Join.parse(await small_message(request, '{"name": "fn1"}', if_empty=b"{}"))
    tour: Tour | None = request.app.state.tour
    if tour and not is_invitation(token) and (demo := tour.game_for_guest(id, asked.name)):
        id = demo.id
    game, joiner = _game_and_joiner(request, lobby, id, token, idempotency_key)
    return joining.join(game, asked, joiner)


@router.post(
    "/games/{id}/seats",
    dependencies=[JOINER_OR_INVITED],
    openapi_extra=json_body("JoinMany", {"Two seats": {"names": ["fn1", "fn2"]}}),
)
async def join_many(
    request: Request,
    lobby: TheLobby,
    id: GameId,
    token: InvitationToken,
    idempotency_key: IdempotencyKey = None,
) -> list[Ticket]:
    """Take several seats by name. Those that are in use, invited or finished are skipped."""
    names = JoinMany.parse(await small_message(request, '{"names": ["fn1"]}')).names
    game, joiner = _game_and_joiner(request, lobby, id, token, idempotency_key)
    return joining.join_free(game, names, joiner)


def _game_and_joiner(
    request: Request, lobby: Lobby, id: str, token: str, key: str | None
) -> tuple[Game, Joiner]:
    """Call this once the body has arrived, since an invitation may be replaced meanwhile."""
    if is_invitation(token):
        game, seat = lobby.invited_seat(token, id)
        return game, Joiner(key, invitation=token, invited_to=seat)
    return lobby.game(id), Joiner(key, request.app.state.access.is_admin_token(token))


@router.post(
    "/games/{id}/rounds/{round}",
    response_model=RoundResult,
    responses={202: {"model": StillOpen, "description": "The round is still open: ask again."}},
    openapi_extra=json_body("RoundRequest", {"Two tasks": {"request": [0.5, 0.2]}}),
)
async def play_round(
    request: Request, lobby: TheLobby, seat: TheSeat, round: _Round, wait: Wait = DEFAULT_WAIT
) -> Response:
    """Make this round's request, and wait for the round to close.

    Repeating the request is safe, and gets the same answer. `WS /v1/games/{id}/play` does the same
    over a WebSocket, with `round` in each message.
    """
    return await _exchange(request, lobby, seat, round, MAX_MESSAGE_BYTES, wait)


@router.post(
    "/games/{id}/work",
    response_model=WorkAnswer,
    openapi_extra=json_body("WorkCall", {"One result": json.loads(WORK_EXAMPLE)}, required=False),
)
async def take_work(
    request: Request, lobby: TheLobby, seat: TheSeat, wait: Wait = DEFAULT_WAIT
) -> Response:
    """In a stream: send results, and wait for the next jobs. This call in a loop is a worker.

    Repeating it is safe. `WS /v1/games/{id}/work` does the same over a WebSocket.
    """
    return await _exchange(request, lobby, seat, None, MAX_JOBS_BODY_BYTES, wait)


@router.get(
    "/games/{id}/work/{job}/input",
    response_class=Response,
    responses={200: {"content": BYTES_CONTENT}},
)
async def get_input(seat: TheSeat, job: str) -> Response:
    """In a stream: download the bytes of one of the seat's jobs that has `input_bytes`."""
    game, holder = seat
    file, size = require_stream(game).files.open_input(holder, job)
    return FileResponse(file, size, on_progress=lambda: holder.hear(clock.now()))


@router.post(
    "/games/{id}/work/{job}/output",
    status_code=204,
    openapi_extra={"requestBody": {"content": BYTES_CONTENT}},
)
async def send_output(
    request: Request, lobby: TheLobby, seat: TheSeat, job: str, seconds: _Seconds = 0
) -> None:
    """In a stream: finish one of the seat's jobs, with the body's bytes as its output."""
    (game, holder), began = seat, monotonic()
    files = require_stream(game).files
    if (frees := files.space_freed_by(holder, job)) is not None:
        async with received(
            request, lobby, True, frees, lambda: holder.hear(clock.now())
        ) as upload:
            # The upload has kept its slot, so it counts toward the job's time.
            files.take_output(holder, job, upload, seconds and seconds + monotonic() - began)


async def _exchange(
    request: Request, lobby: Lobby, seat: TheSeat, round: int | None, most_bytes: int, wait: float
) -> Response:
    """The usual form of these calls is answered in http_rounds.py, and never comes this far."""
    answers: asyncio.Queue[dict[str, Any] | None] = asyncio.Queue()
    with closing(Exchange(lobby.connections, answers.put_nowait)) as exchange:
        exchange.post(*seat, round, await read_body(request, most_bytes), wait)
        # After the body, `receive` returns only when the caller hangs up or has been answered.
        call_ended = asyncio.ensure_future(request.receive())
        call_ended.add_done_callback(lambda _: answers.put_nowait(None))
        return response_for(await answers.get() or {})


@router.post(
    "/games/{id}/rounds/{round}/results",
    response_model=ResultsAnswer,
    openapi_extra=json_body("JobResults", {"One job": json.loads(RESULTS_EXAMPLE)}),
)
async def send_results(request: Request, seat: TheSeat, round: _Round) -> Response:
    """Send the results of this round's jobs. The call that sets `done` gets the seat's utility."""
    game, holder = seat
    jobs_game = require_jobs(game)
    told = checked_results(await read_exactly(request, RESULTS_EXAMPLE))
    return json_response(jobs_game.report(holder, round, told))


@router.get("/games/{id}/work", include_in_schema=False)
@router.get("/games/{id}/play", include_in_schema=False)
async def refuse_without_upgrade() -> None:
    """Refuse a plain GET of a WebSocket's path. A real handshake never reaches the routes."""
    raise refusal(
        Problem.UPGRADE_REQUIRED,
        "this route is a WebSocket, and the call arrived without `Upgrade: websocket`. A proxy in "
        "front must use HTTP/1.1 and pass on the Upgrade and Connection headers; or play over HTTP",
    )


@router.get("/games/{id}/seat")
async def get_seat(seat: TheSeat) -> OwnSeat:
    """Get the seat's state and next round. Every call with the seat's token renews its lease."""
    game, holder = seat
    state, next_round = game.engine.state_of(holder.seat), game.engine.next_round(holder.seat)
    return OwnSeat(name=game.names[holder.seat], state=state, next_round=next_round)


@router.post(
    "/games/{id}/seat/strategy",
    status_code=204,
    openapi_extra=json_body("StrategySpec", {"With a parameter": {"name": "bgam", "nu": 0.1}}),
)
async def name_strategy(request: Request, seat: TheSeat) -> None:
    """Name the strategy that this node really plays, so that saved runs record it."""
    game, holder = seat
    message = await small_message(request, '{"name": "bgam"}')
    game.name_strategy(holder, joining.checked_strategy(message))


@router.get("/games/{id}/seat/history", response_model=SeatHistory)
async def get_seat_history(seat: TheSeat, start: Start = 1, limit: Limit = 500) -> Response:
    """Get the rounds that this seat played, each with its request and the answer to it."""
    game, holder = seat
    return json_response(seat_page(game, holder.seat, start, limit))


@router.delete("/games/{id}/seat", status_code=204)
async def leave(lobby: TheLobby, id: GameId, token: SeatToken) -> None:
    """Give the seat up, so that another node can take it at once."""
    game = lobby.game(id, token)
    holder = game.seating.find(token)
    if not (holder and holder.left):
        game.unseat(game.holder_of(token))
        lobby.idle_workers.wake()


@router.get(
    "/vacancies",
    dependencies=[JOINER],
    response_model=Vacancy,
    responses={204: {"description": "No seat came free in time: ask again."}},
)
async def find_vacancy(
    request: Request,
    lobby: TheLobby,
    game: Annotated[str | None, Query(description="Look in this game only.")] = None,
    skip: Annotated[list[str] | None, Query(description="Games to pass over.")] = None,
    open: Annotated[bool, Query(description="Offer open games too.")] = False,
    wait: Wait = DEFAULT_WAIT,
) -> Response:
    """Wait for a game that has free seats for a worker. External and invited ones are left out."""
    with lobby.connections.held():
        vacancy = await lobby.vacancy(game, set(skip or ()), open, wait, hang_up_of(request))
    return json_response(vacancy.model_dump()) if vacancy else Response(status_code=204)
