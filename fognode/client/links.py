"""Opens a seat's links to the coordinator, over the transport that its user chose."""

from functools import partial
from typing import Any, Literal, TypeAlias
from urllib.parse import quote

from fognode.client.connection import Connection
from fognode.client.file_link import FileLink
from fognode.client.http_link import HttpLink
from fognode.client.slow_link import RoundLink
from fognode.jobs.handler import CallOff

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
        self._connection, self._path, self._token = connection, game_path, token
        self._links = [open_link(transport, connection, game_path, token, "work") for _ in "ab"]

    def call(self, message: dict[str, Any], may_wait: bool) -> dict[str, Any]:
        message["wait"] = wait = self._connection.wait if may_wait else 0
        return self._connection.persist(
            partial(self._links[may_wait].exchange, None, message), wait
        )

    def files(self) -> "SlotFiles":
        return SlotFiles(FileLink(self._connection, self._token), self._path)

    def close(self) -> None:
        for link in self._links:
            link.close()


class SlotFiles:
    """Files always go over HTTP, on a connection that holds up no other slot."""

    def __init__(self, link: FileLink, game_path: str) -> None:
        self._link, self._path = link, game_path

    def fetch_input(self, id: str, called_off: CallOff) -> bytes:
        return self._link.download(f"{self._path}/work/{quote(id, safe='')}/input", called_off)

    def send_output(self, id: str, output: bytes, seconds: float, called_off: CallOff) -> None:
        path = f"{self._path}/work/{quote(id, safe='')}/output?seconds={seconds:.6f}"
        self._link.upload(path, output, called_off)

    def close(self) -> None:
        self._link.close()
