"""Reads an invitation, which is a link or only the token at its end."""

from fognode.client.connection import Connection, setting
from shared.errors import InputError
from shared.protocol.class_messages import INVITATION_PAGE, InvitedSeat, is_invitation


def url_and_token(
    invitation: str | None, url: str | None, game: str | None, join_token: str | None
) -> tuple[str | None, str | None]:
    """Where to join, and with which token. An invitation has the last word on both.

    FOGSHARE_INVITATION counts only if no game is named, so that a test in another game, such as
    `fogshare check`, never takes a student's real seat.
    """
    if invitation is None and (game or not (invitation := setting("INVITATION"))):
        return url, join_token
    page, _, token = str(invitation).strip().rpartition("#")
    if not is_invitation(token) or (page and not page.endswith(INVITATION_PAGE)):
        raise InputError(  # it may be a secret with one wrong letter, so it is not quoted
            f"an invitation looks like http://HOST:8000{INVITATION_PAGE}#invite-..., with 32 "
            "digits and letters at the end: copy all of it, and put it in quotes"
        )
    return page.removesuffix(INVITATION_PAGE) or url, token


def game_of(connection: Connection, invitation: str) -> str:
    """Ask for the id of the invitation's game."""
    try:
        return InvitedSeat.model_validate(connection.call("GET", "/v1/invitation", invitation)).game
    finally:
        connection.hang_up()  # a client that is refused here is never closed
