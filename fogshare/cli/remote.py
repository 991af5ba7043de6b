"""What the commands for a live game share: their options, their game and their tables."""

import json
from collections.abc import Iterable, Iterator, Sequence
from contextlib import closing, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, NamedTuple

import typer

from shared.errors import InputError

if TYPE_CHECKING:
    from fognode.client.connection import Connection

Url = Annotated[
    str | None,
    typer.Option(envvar="FOGSHARE_URL", help="The coordinator. Default: the local one."),
]
Game = Annotated[
    str | None,
    typer.Option(envvar="FOGSHARE_GAME", help="Its id or name. Default: cluster, or the only one."),
]
Token = Annotated[
    str | None,
    typer.Option(help="Default: FOGSHARE_ADMIN_TOKEN, or else FOGSHARE_SUBMIT_TOKEN."),
]
PATIENCE_SECONDS = 5
_USUAL_GAME = "cluster"


class Remote(NamedTuple):
    """A game on a coordinator."""

    connection: "Connection"
    game: str
    path: str
    token: str | None

    def call(self, method: str, route: str, body: object = None, **more: Any) -> Any:
        return self.connection.call(method, self.path + route, self.token, body, **more)


@contextmanager
def remote_game(
    url: str | None,
    game: str | None,
    token: str | None,
    ca_file: Path | None,
    usual: str | None = _USUAL_GAME,
) -> Iterator[Remote]:
    """Without `game`, it is the one that has the `usual` name, or else the only one."""
    from fognode.client.connection import connect, setting
    from fognode.client.joining import path_of
    from shared.protocol.messages import require_token_form

    require_token_form(token := token or setting("ADMIN_TOKEN") or setting("SUBMIT_TOKEN"))
    with closing(connect(url, ca_file, PATIENCE_SECONDS)) as connection:
        game = game or _likely_game(connection, token, usual)
        yield Remote(connection, game, path_of(game), token)


def print_table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Cells may be a user's text, so their control characters are shown, and not obeyed."""
    lines = [[plain_text(str(cell)) for cell in row] for row in (header, *rows)]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    for line in lines:
        print("  ".join(map(str.ljust, line, widths)).rstrip())


def print_value(value: object) -> None:
    print(json.dumps(value))


def plain_text(text: str, keep: str = "") -> str:
    return "".join(c if c.isprintable() or c in keep else repr(c)[1:-1] for c in text)


def duration(seconds: float | None) -> str:
    if seconds is None:
        return "-"
    return f"{seconds * 1000:.0f} ms" if seconds < 1 else f"{seconds:,.1f} s"


def _likely_game(connection: "Connection", token: str | None, usual: str | None) -> str:
    from shared.protocol.messages import list_names
    from shared.protocol.problems import RefusedError

    try:
        games = connection.call("GET", "/v1/games", token)
    except RefusedError as error:
        if usual and error.status == 401:  # a submit token lists no games
            return usual
        raise
    if usual and any(game["name"] == usual for game in games):
        return usual
    if len(ids := [str(game["id"]) for game in games]) == 1:
        return ids[0]
    if not ids:
        raise InputError(
            f"{connection.url} has no games: start it with --scenario {usual or 'FILE'}"
        )
    raise InputError(f"choose a game with --game: {list_names(ids[::-1], 20)}")
