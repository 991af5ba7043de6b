"""The seats that a node process has joined, until it gives them back."""

from collections.abc import Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path

from fognode.client.client import PlayerClient, Transport
from fognode.client.connection import Connection
from fognode.client.joining import join, join_free
from fognode.client.lease import LeaseKeeper
from shared.protocol.messages import Ticket
from shared.protocol.problems import RefusedError


@dataclass(frozen=True)
class ClientOptions:
    """The arguments of `Client` that all of a node's seats share."""

    url: str
    transport: Transport
    join_token: str | None = field(repr=False)
    ca_file: Path | None
    patience: float | None
    reward: str | None = None


class HeldSeats:
    """Joins seats and gives them back. Only one thread may join, but any may release a seat."""

    def __init__(
        self, connection: Connection, options: ClientOptions, tasks: list[str] | None
    ) -> None:
        """`tasks` are the only ones that the node can run."""
        self._connection, self._options, self._tasks = connection, options, tasks
        self._leases = LeaseKeeper()
        self._clients: set[PlayerClient] = set()  # each use is one atomic call, so it has no lock
        self._ahead: dict[str | None, PlayerClient] = {}

    def join(
        self, game: str, name: str | None, seat_wait: float | None, **offer: object
    ) -> PlayerClient:
        token = self._options.join_token
        return self._ahead.pop(name, None) or self._hold(
            game, join(self._connection, game, name, token, seat_wait, tasks=self._tasks, **offer)
        )

    @contextmanager
    def joined_ahead(self, game: str, names: list[str]) -> Iterator[list[str]]:
        """Take the free seats in one call, for `join` to hand out. Yields the names to join."""
        if len(names) > 1 and not self._tasks:
            # An older coordinator lacks the route. Any other fault recurs in a single join.
            with suppress(RefusedError):
                tickets = join_free(self._connection, game, names, self._options.join_token)
                self._ahead = {ticket.name: self._hold(game, ticket) for ticket in tickets}
                names = [ticket.name for ticket in tickets]
        try:
            yield names
        finally:
            unused, self._ahead = self._ahead, {}
            self.release(unused.values())

    def release(self, clients: Iterable[PlayerClient]) -> None:
        for client in clients:
            client.close()
            self._clients.discard(client)

    def release_all(self) -> None:
        with ThreadPoolExecutor(32) as threads:
            threads.map(PlayerClient.close, self._clients.copy())

    def _hold(self, game: str, ticket: Ticket) -> PlayerClient:
        client = PlayerClient(ticket, self._leases, game=game, **vars(self._options))
        self._clients.add(client)
        return client
