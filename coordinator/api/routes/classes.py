"""The routes for a class: the seats' invitations, and the leaderboard."""

import logging
from typing import Annotated
from urllib.parse import urlsplit

from fastapi import APIRouter, Query, Request, Response

from coordinator.api.access import is_loopback
from coordinator.api.routes.common import (
    OPERATOR,
    IdempotencyKey,
    InvitationToken,
    LeaderboardToken,
    TheGame,
    TheLobby,
    json_body,
    small_message,
)
from coordinator.games import inviting
from coordinator.games.joining import is_free, seat_named
from coordinator.options import Options
from shared.protocol.class_messages import (
    INVITATION_PAGE,
    LEADERBOARD_PAGE,
    Invitation,
    Invitations,
    Invite,
    InvitedSeat,
    Leaderboard,
    LeaderboardLink,
    LinkRequest,
)

router = APIRouter(prefix="/v1", tags=["classes"])

_log = logging.getLogger("fogshare")
_INVITES = {"Every seat": {}, "Replace one": {"names": ["fn1"], "replace": True}}
_LINKS = {"The first": {}, "Replace it": {"replace": True}}
_UNGUARDED = (
    "This coordinator has no admin token, so anyone who can reach it can read every seat's "
    "parameters and replace any invitation. Restart it with FOGSHARE_ADMIN_TOKEN set."
)


@router.post(
    "/games/{id}/invitations",
    dependencies=[OPERATOR],
    openapi_extra=json_body("Invite", _INVITES, required=False),
)
async def invite(
    request: Request, lobby: TheLobby, game: TheGame, idempotency_key: IdempotencyKey = None
) -> Invitations:
    """Give seats an invitation each, after which the join token no longer takes them.

    A seat that has one keeps it, unless `replace` is set. A seat that gets a new one loses the node
    that is in it.
    """
    asked = Invite.parse(await small_message(request, '{"names": ["fn1"]}', if_empty=b"{}"))
    seats = inviting.seats_to_invite(game, asked.names)
    tokens = inviting.invite(game, seats, asked.replace, idempotency_key)
    if tokens and not lobby.options.admin_token:
        _log.warning(_UNGUARDED)
    address, warnings = _address_and_warnings(request, asked, lobby.options)
    invitations = [_invitation(game.names[seat], tokens.get(seat), address) for seat in seats]
    warnings += inviting.hazards_of(game) if seats else []
    return Invitations(game=game.id, invitations=invitations, warnings=warnings)


@router.delete("/games/{id}/invitations", dependencies=[OPERATOR], status_code=204)
async def withdraw_invitation(
    lobby: TheLobby, game: TheGame, name: Annotated[str, Query(description="The seat.")]
) -> None:
    """End a seat's invitation and its node's token. The join token then takes the seat again."""
    inviting.withdraw(game, seat_named(game, name))
    lobby.idle_workers.wake()


@router.get("/invitation")
async def get_invited_seat(lobby: TheLobby, token: InvitationToken) -> InvitedSeat:
    """Find the game and the seat that an invitation opens, without taking the seat."""
    game, seat = lobby.invited_seat(token)
    return InvitedSeat(
        game=game.id,
        name=game.names[seat],
        status=game.engine.phase,
        next_round=game.engine.next_round(seat),
        free=is_free(game, seat),
        runs_jobs=game.kind.terms.runs_jobs,
        round_timeout=game.scenario.round_timeout,
    )


@router.post(
    "/games/{id}/leaderboard",
    dependencies=[OPERATOR],
    openapi_extra=json_body("LinkRequest", _LINKS, required=False),
)
async def link_leaderboard(
    request: Request, lobby: TheLobby, game: TheGame, idempotency_key: IdempotencyKey = None
) -> LeaderboardLink:
    """Make the read-only link to a game's leaderboard. If it has one, that needs `replace`."""
    asked = LinkRequest.parse(await small_message(request, '{"replace": true}', if_empty=b"{}"))
    token = inviting.leaderboard_token(game, asked.replace, idempotency_key)
    address, warnings = _address_and_warnings(request, asked, lobby.options)
    link = token and f"{address}{LEADERBOARD_PAGE}#{token}"
    return LeaderboardLink(game=game.id, token=token, link=link, warnings=warnings)


@router.get("/leaderboard", response_model=Leaderboard)
async def get_leaderboard(lobby: TheLobby, token: LeaderboardToken) -> Response:
    """Get the names, ranks and scores of the game that the token belongs to."""
    board = await lobby.scorekeeper_for(token).leaderboard()
    return Response(board, media_type="application/json", headers={"Cache-Control": "no-store"})


def _invitation(name: str, token: str | None, address: str) -> Invitation:
    if not token:
        return Invitation(name=name)
    link = f"{address}{INVITATION_PAGE}#{token}"
    command = f'fogshare node --invitation "{link}"'  # every shell takes double quotes
    return Invitation(name=name, token=token, link=link, command=command)


def _address_and_warnings(
    request: Request, asked: LinkRequest, options: Options
) -> tuple[str, list[str]]:
    """Choose the address for links: the first of those known that another machine could use."""
    known = filter(None, (asked.url, options.public_url, str(request.base_url)))
    address = min(known, key=_is_only_local).rstrip("/")
    warnings = [] if options.admin_token else [_UNGUARDED]
    if _is_only_local(address):
        warnings.append(
            f"The links begin with {address}, which works only on this machine. For other "
            "machines, put the coordinator's public address there, or start it with --public-url."
        )
    return address, warnings


def _is_only_local(address: str) -> bool:
    try:
        host = urlsplit(address).hostname or ""
    except ValueError:  # a stray bracket
        return True
    return is_loopback(host) or host in ("0.0.0.0", "::")
