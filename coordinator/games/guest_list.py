"""Which of a game's seats have an invitation, and what opens its leaderboard."""

from collections.abc import Iterator, Mapping

from coordinator.storage import invitation_store
from coordinator.storage.store import Store


class GuestList:
    """Holds only hashes, and stores each change before it applies it. It iterates over seats."""

    def __init__(self, store: Store, game: int) -> None:
        self._store, self._game = store, game
        self._by_seat: dict[int, bytes] = {}
        self._apply(invitation_store.read_invitations(store, game))
        self.leaderboard_hash = invitation_store.read_leaderboard_hash(store, game)

    def __contains__(self, seat: int) -> bool:
        return seat in self._by_seat

    def __iter__(self) -> Iterator[int]:
        return iter(self._by_seat)

    def seat_of(self, token_hash: bytes) -> int | None:
        return self._by_hash.get(token_hash)

    def update(self, hashes: Mapping[int, bytes | None]) -> None:
        """Give each seat that invitation. None takes its invitation away."""
        invitation_store.write_invitations(self._store, self._game, hashes)
        self._apply(hashes)

    def set_leaderboard_hash(self, token_hash: bytes) -> None:
        invitation_store.write_leaderboard_hash(self._store, self._game, token_hash)
        self.leaderboard_hash = token_hash

    def _apply(self, hashes: Mapping[int, bytes | None]) -> None:
        self._by_seat = {seat: own for seat, own in {**self._by_seat, **hashes}.items() if own}
        self._by_hash = {own: seat for seat, own in self._by_seat.items()}
