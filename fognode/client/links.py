"""Opens a seat's links to the coordinator, over the transport that its user chose."""

from functools import partial
from typing import Any, Literal, TypeAlias

from fognode.client.connection import Connection
from fognode.client.http_link import HttpLink
from fognode.client.slow_link import RoundLink

Transport: TypeAlias = Literal["http", "ws"]


def open_link(
    transport: Transport, connection: Connection, game_path: str, token: str, route: str = "play"
) -> RoundLink:
    if transport == "http":
        return HttpLink(connection, game_path, token)
    # A node on HTTP need not load websockets.
    from fognode.client.websocket_link import WebSocketLink

    return WebSocketLink(connection, f"{game_path}/{route}", token)


class WorkLinks:
    """A stream's work channel. It has two links, so that results can pass a call that waits."""

    def __init__(
        self, transport: Transport, connection: Connection, game_path: str, token: str
    ) -> None:
        self._connection = connection
        self._links = [open_link(transport, connection, game_path, token, "work") for _ in "ab"]

    def call(self, message: dict[str, Any], may_wait: bool) -> dict[str, Any]:
        message["wait"] = wait = self._connection.wait if may_wait else 0
        return self._connection.persist(
            partial(self._links[may_wait].exchange, None, message), wait
        )

    def close(self) -> None:
        for link in self._links:
            link.close()
