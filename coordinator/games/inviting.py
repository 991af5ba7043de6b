"""Makes and withdraws a game's invitations, and makes the secret of its leaderboard.

A secret is told once, since only its hash is kept. One that is made under an idempotency key
follows from that key, so a call whose answer was lost can be repeated.
"""

import logging

from coordinator.games.game import Game
from coordinator.games.joining import seat_named
from coordinator.games.seating import hash_of, new_token
from shared.errors import InputError
from shared.protocol.class_messages import INVITATION_PREFIX, LEADERBOARD_PREFIX, SECRET_DIGITS
from shared.protocol.messages import list_names

_log = logging.getLogger("fogshare")
_LEAST_SAFE_SEED = 10**12  # a laptop tries a million seeds a second against the one in a ticket


def seats_to_invite(game: Game, names: list[str] | None) -> list[int]:
    if names is None:
        nodes = game.posted.nodes
        external = [seat for seat, node in enumerate(nodes) if node.external]
        return sorted({*(external or range(len(nodes))), *game.guests})
    seats = [*dict.fromkeys(seat_named(game, name) for name in names)]
    if passing := [game.names[seat] for seat in seats if seat in game.members]:
        raise InputError(
            f"only a seat that the scenario names can have an invitation, and {list_names(passing)}"
            " took an open seat (stream.open)"
        )
    return seats


def invite(game: Game, seats: list[int], replace: bool, key: str | None) -> dict[int, str]:
    """Invite the seats that have no invitation, or all if `replace`. Returns the new tokens."""
    tokens, new = {}, {}
    for seat in seats:
        token = _secret(INVITATION_PREFIX, key, game, seat)
        if game.guests.seat_of(token_hash := hash_of(token)) == seat:
            tokens[seat] = token
        elif replace or seat not in game.guests:
            tokens[seat], new[seat] = token, token_hash
    if new:
        game.set_invitations(new)
        _log.info("game %s: invited %s", game.id, list_names([game.names[seat] for seat in new]))
    return tokens


def withdraw(game: Game, seat: int) -> None:
    if seat in game.guests:
        game.set_invitations({seat: None})
        _log.info("game %s: withdrew the invitation of %s", game.id, game.names[seat])


def leaderboard_token(game: Game, replace: bool, key: str | None) -> str | None:
    """Make the leaderboard's token, unless the game has one that is not to be replaced."""
    game.room.require_open()
    token, before = _secret(LEADERBOARD_PREFIX, key, game, None), game.guests.leaderboard_hash
    if before != hash_of(token):
        if before and not replace:
            return None
        game.guests.set_leaderboard_hash(hash_of(token))
        _log.info("game %s: its leaderboard has a new link", game.id)
    return token


def hazards_of(game: Game) -> list[str]:
    """How the scenario would let one student hold up the others, or work out the parameters."""
    scenario, hazards = game.posted, []
    needed = [game.names[seat] for seat in game.engine.needed_to_start if seat in game.guests]
    if needed and game.engine.round == 1:
        hazards.append(
            f"The game cannot start without {list_names(sorted(needed))}. To let it start without "
            "absent students, give their seats `optional: true`."
        )
    if scenario.round_timeout is None:
        hazards.append(
            "The scenario has no round_timeout, so one student's crash would freeze the game."
        )
    if scenario.seed < _LEAST_SAFE_SEED or str(scenario.seed) in game.id:
        hazards.append(
            "A student could guess the scenario's seed, and with it the noise and any generated "
            "parameters. Choose a random seed of 15 digits, and keep it out of the game's name."
        )
    return hazards


def _secret(prefix: str, key: str | None, game: Game, seat: int | None) -> str:
    return prefix + new_token(key, prefix, game.id, str(seat))[:SECRET_DIGITS]
