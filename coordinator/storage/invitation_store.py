"""Stores the hashes of a game's invitations, and of the secret in its leaderboard's link."""

from collections.abc import Mapping

from coordinator.storage.database import Statement
from coordinator.storage.store import Store


def read_invitations(store: Store, game: int) -> dict[int, bytes]:
    return dict(store.query("SELECT seat, token_hash FROM invitations WHERE game = ?", game))


def write_invitations(store: Store, game: int, hashes: Mapping[int, bytes | None]) -> None:
    """Set or remove each seat's invitation, and end the token of its node in the same write."""
    statements: list[Statement] = []
    for seat, token_hash in hashes.items():
        statements += [
            ("REPLACE INTO invitations VALUES (?, ?, ?)", [game, seat, token_hash])
            if token_hash
            else ("DELETE FROM invitations WHERE game = ? AND seat = ?", [game, seat]),
            ("UPDATE seats SET has_left = 1 WHERE game = ? AND seat = ?", [game, seat]),
        ]
    store.write(*statements)


def read_leaderboard_hash(store: Store, game: int) -> bytes | None:
    rows = list(store.query("SELECT token_hash FROM leaderboards WHERE game = ?", game))
    return rows[0][0] if rows else None


def write_leaderboard_hash(store: Store, game: int, token_hash: bytes) -> None:
    store.write(("REPLACE INTO leaderboards VALUES (?, ?)", [game, token_hash]))
