"""What is said about a class: its seats' invitations, and its leaderboard."""

import re
from typing import Annotated, TypeGuard

from pydantic import Field

from shared.limits import MAX_NODES
from shared.parsing.validation import Message, StrictModel
from shared.protocol.messages import Phase

INVITATION_PREFIX, LEADERBOARD_PREFIX = "invite-", "board-"
SECRET_DIGITS = 32
INVITATION_PAGE, LEADERBOARD_PAGE = "/play", "/leaderboard"
# No character here needs escaping between a shell's double quotes.
ADDRESS_FORM = r"^https?://[A-Za-z0-9._~:/%\[\]-]+$"
_INVITATION_FORM = re.compile(rf"{INVITATION_PREFIX}[0-9a-f]{{{SECRET_DIGITS}}}")

_Address = Annotated[str, Field(pattern=ADDRESS_FORM, max_length=2000)]
_SHOWN_ONCE = "Null if it was given out before, since only its hash is kept."


def is_invitation(token: str | None) -> TypeGuard[str]:
    """Its form marks it, so that one that has been replaced never passes for no token at all."""
    return bool(token and _INVITATION_FORM.fullmatch(token))


class LinkRequest(StrictModel):
    """Asks for a link with a secret in it."""

    replace: bool = Field(False, description="Make a new one even if there is one, which ends.")
    url: _Address | None = Field(
        None, description="The coordinator's address, for links. Default: the one that was called."
    )


class Invite(LinkRequest):
    """Asks for invitations."""

    names: list[str] | None = Field(
        None,
        max_length=MAX_NODES,
        fail_fast=True,
        description="Default: the external seats, or all if there are none, and any invited ones.",
    )


class Invitation(Message):
    """A seat's invitation, in its three forms."""

    name: str = Field(examples=["red"])
    token: str | None = Field(None, description=f"The bearer token for joining. {_SHOWN_ONCE}")
    link: str | None = Field(None, description="For a browser, `fogshare.Client` or a node.")
    command: str | None = Field(None, description="Runs a node in the seat.")


class Invitations(Message):
    """The invitations of the seats that were asked for."""

    game: str
    invitations: list[Invitation]
    warnings: list[str] = Field(description="What could spoil the class, and what to do about it.")


class InvitedSeat(Message):
    """The seat that an invitation opens."""

    game: str = Field(description="The game's id.")
    name: str
    status: Phase = Field(description="The game's.")
    next_round: int | None = Field(description="Null if the seat has no round left.")
    free: bool = Field(description="If it is not, joining ends the token of the seat's node.")
    runs_jobs: bool = Field(description="Whether the seat is given jobs, and so needs a program.")
    round_timeout: float | None


class LeaderboardLink(Message):
    """What opens a game's leaderboard."""

    game: str
    token: str | None = Field(None, description=f"For `GET /v1/leaderboard`. {_SHOWN_ONCE}")
    link: str | None = None
    warnings: list[str]


class Standing(Message):
    """A seat's place on the leaderboard."""

    name: str
    rank: int | None = Field(description="Equal scores share one. Null until the seat has played.")
    score: float | None = Field(description="Its utility per round, with 0 for a missed round.")
    present: bool = Field(description="Whether a node is in the seat, or else the seat is done.")


class Leaderboard(Message):
    """All that a game's viewers are told. Even its name may give its parameters away."""

    status: Phase
    rounds: int | None = Field(description="Null if the game has no end.")
    rounds_closed: int
    rounds_scored: int = Field(description="The last round that the scores cover.")
    decimals: int = Field(description="The decimal places to which the scores are rounded.")
    standings: list[Standing] = Field(description="The best first.")
