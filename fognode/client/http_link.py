"""A round's exchange over HTTP."""

from typing import Any

from fognode.client.connection import Connection


class HttpLink:
    """One POST for each round, on the connection that the client's other calls use."""

    def __init__(self, connection: Connection, game_path: str, token: str) -> None:
        self._connection, self._path, self._token = connection, game_path, token

    def exchange(self, round: int, request: list[float]) -> dict[str, Any]:
        path, body = f"{self._path}/rounds/{round}", {"request": request}
        answer: dict[str, Any] = self._connection.call_once("POST", path, self._token, body)
        return answer

    def report(self, round: int, results: dict[str, Any]) -> dict[str, Any]:
        path = f"{self._path}/rounds/{round}/results"
        answer: dict[str, Any] = self._connection.call_once("POST", path, self._token, results)
        return answer

    def close(self) -> None:
        """The connection is the client's to close."""
