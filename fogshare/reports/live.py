"""A game on a coordinator, as a source for reports."""

import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any
from urllib.parse import quote

import httpx

from fognode.client.connection import READ_SECONDS, Connection
from fogshare.reports.sources import Source
from shared.errors import FogshareError, InputError
from shared.export.reading import SavedRun, open_history
from shared.kinds.registry import parse_measures
from shared.measures.table import GameMeasures
from shared.protocol.messages import list_names, require_token_form
from shared.scenario.tour import tour_games

_PATIENCE_SECONDS = 2
_ANSWER_SECONDS = 1800  # a long game is read through before the first byte of the answer


class LiveGame(Source):
    """Asks a coordinator, as its operator, in place of reading a file."""

    def __init__(self, url: str, id: str | None, token: str | None, ca_file: Path | None) -> None:
        require_token_form(token)
        self._connection, self._token = Connection(url, ca_file, _PATIENCE_SECONDS), token
        self._path = f"/v1/games/{quote(id or self._only_game(), safe='', errors='replace')}"
        self._id = quote(self._get(self._path)["id"], safe="")
        self.page_path = Path(f"{self._id}.html")

    def close(self) -> None:
        self._connection.close()

    def measures(self, reward: str | None = None, mechanism: str | None = None) -> GameMeasures:
        return parse_measures(self._get(f"{self._path}/metrics", seconds=_ANSWER_SECONDS))

    @contextmanager
    def open(self) -> Iterator[SavedRun]:
        """Goes by an export, so that all that is read is of one moment in a running game."""
        with tempfile.TemporaryDirectory(prefix="fogshare-") as folder:
            self._download("export?format=npz", path := Path(folder, "export.npz"))
            with open_history(path) as run:
                yield run

    def save_job_log(self, path: Path) -> None:
        self._download("job-log", path)

    def _download(self, route: str, path: Path) -> None:
        target, call = f"{self._path}/{route}", self._connection.call_once
        try:
            with path.open("wb") as file:
                call("GET", target, self._token, seconds=_ANSWER_SECONDS, into=file)
        except httpx.HTTPError as error:
            raise FogshareError(f"the download of game {self._id} broke off: {error}") from None

    def _get(self, path: str, seconds: float = READ_SECONDS) -> Any:
        return self._connection.call("GET", path, self._token, seconds=seconds)

    def _only_game(self) -> str:
        games, tour = self._get("/v1/games"), {game.name for game in tour_games()}
        ids = [game["id"] for game in [each for each in games if each["name"] not in tour] or games]
        if not ids:
            raise InputError(f"{self._connection.url} has no games")
        if len(ids) > 1:
            raise InputError(f"choose a game with --game: {list_names(ids[::-1], 20)}")
        return str(ids[0])
