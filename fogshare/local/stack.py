"""Runs a coordinator and its nodes as processes on this machine. None outlives this process."""

import json
import subprocess
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

import httpx

from fogshare.local.children import Child, LocalCoordinator, end
from shared.errors import FogshareError
from shared.protocol.messages import GameSummary

_STOPPING_SECONDS = 5


def temporary_folder(exits: ExitStack) -> Path:
    return Path(exits.enter_context(tempfile.TemporaryDirectory("-fogshare")))


class Stack:
    """Starts a coordinator with these options. Closing `exits` ends every process."""

    def __init__(self, folder: Path, exits: ExitStack, *options: str) -> None:
        self.coordinator = LocalCoordinator(folder, *options)
        self.children: list[Child] = [self.coordinator]
        exits.callback(lambda: end(*self.children))
        self.url = self.coordinator.await_url()
        client = httpx.Client(base_url=self.url, trust_env=False, verify=False, timeout=None)
        self.http = exits.enter_context(client)

    def spawn(self, label: str, *arguments: str) -> Child:
        self.children.append(child := Child(label, list(arguments)))
        return child

    def check(self) -> None:
        """Raise if a process has failed."""
        for child in self.children:
            if child.poll():
                raise child.failure()

    def summaries(self, ids: list[str]) -> list[GameSummary]:
        """Return the status of these games without their seats, which is cheap for large games."""
        games = {game["id"]: game for game in self.call("/v1/games")}
        if gone := [id for id in ids if id not in games]:
            raise FogshareError(f"game {gone[0]} has been deleted")
        return [GameSummary.model_validate(games[id]) for id in ids]

    def call(self, path: str, body: object = None) -> Any:
        """GET a path, or POST `body` to it if there is one, and return the JSON answer."""
        with self._asking(path, body) as response:
            return json.loads(response.read())

    @contextmanager
    def _asking(self, path: str, body: object = None) -> Iterator[httpx.Response]:
        try:
            with self.http.stream("GET" if body is None else "POST", path, json=body) as response:
                if response.status_code == 503:
                    self._check_coordinator()
                if response.is_error:
                    raise FogshareError(json.loads(response.read())["detail"])
                yield response
        except httpx.TransportError as error:
            self._check_coordinator()
            raise FogshareError(f"lost the coordinator: {error}") from None

    def _check_coordinator(self) -> None:
        """Give a failing coordinator time to exit, and raise its own error if it does."""
        with suppress(subprocess.TimeoutExpired):
            self.coordinator.wait(_STOPPING_SECONDS)
        self.check()
