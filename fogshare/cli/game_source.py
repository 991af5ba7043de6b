"""The arguments with which a command names a saved run or a live game."""

import os
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from fogshare.cli.options import setting
from shared.errors import InputError

if TYPE_CHECKING:
    from fogshare.reports.sources import Source

RunArgument = Annotated[
    Path | None, typer.Argument(help="A saved run: .csv, .npz or .parquet.", show_default=False)
]
UrlOption = Annotated[
    str | None,
    typer.Option(help="The coordinator of a live game. Default: FOGSHARE_URL, or the local one."),
]
GameOption = Annotated[
    str | None, typer.Option(help="The live game's id or name. Default: the only game there is.")
]
AdminTokenOption = Annotated[
    str | None, setting("FOGSHARE_ADMIN_TOKEN", "If the coordinator has one.")
]


@contextmanager
def game_source(
    run: Path | None, url: str | None, game: str | None, token: str | None, ca_file: Path | None
) -> Iterator["Source"]:
    from fogshare.reports.sources import SavedGame

    if bool(run) == bool(url or game):
        raise InputError("give either a saved run, or --url or --game for a live game")
    if run:
        yield SavedGame(run)
        return
    from fognode.client.connection import DEFAULT_URL
    from fogshare.reports.live import LiveGame

    url = url or os.environ.get("FOGSHARE_URL") or DEFAULT_URL
    with closing(LiveGame(url, game, token, ca_file)) as live:
        yield live
