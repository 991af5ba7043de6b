import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated, Any, TextIO

import typer

from fogshare.cli import options, remote
from shared.errors import InputError, os_errors_at


def _flag(name: str, help: str) -> Any:
    return typer.Option(name, help=help)


def command(
    names: Annotated[
        list[str] | None, typer.Argument(help="Only these seats.", show_default=False)
    ] = None,
    all_seats: Annotated[bool, _flag("--all", "The whole class's seats.")] = False,
    leaderboard: Annotated[bool, _flag("--leaderboard", "Only the leaderboard's link.")] = False,
    replace: Annotated[bool, _flag("--replace", "Make new ones, and end the old.")] = False,
    withdraw: Annotated[bool, _flag("--withdraw", "Give the seats back to the workers.")] = False,
    pause: Annotated[bool, _flag("--pause", "Pause the game until you resume it.")] = False,
    out: Annotated[
        Path | None, options.named("FILE", "Save the invitations in a new .csv file.")
    ] = None,
    json: options.Json = False,
    url: remote.Url = None,
    game: Annotated[
        str | None, options.setting("FOGSHARE_GAME", "Its id or name. Default: the only one.")
    ] = None,
    token: options.AdminToken = None,
    ca_file: options.CaFile = None,
) -> None:
    """Give a class an invitation for each seat, and a link to its leaderboard.

    Each is shown only once. Running this again makes only those that are missing, unless you
    --replace some. The class's seats are the external ones, or all if none is external.

    Example: fogshare invite --pause --out invitations.csv
    """
    chosen = sum(map(bool, (names, all_seats, leaderboard)))
    if chosen > 1:
        raise InputError("give only one of: the seats' names, --all and --leaderboard")
    if withdraw and (replace or out or not (names or all_seats)):
        raise InputError("--withdraw takes the seats' names or --all, and no --replace or --out")
    if replace and not chosen:
        raise InputError("say what to replace: the seats' names, --all or --leaderboard")
    if out and leaderboard:
        raise InputError("--out saves the seats' invitations, so leave out --leaderboard")
    with _new_file(out) as file, remote.remote_game(url, game, token, ca_file, None) as there:
        if pause:
            there.call("POST", "/pause")
        if withdraw:
            _withdraw(there, names, json)
            return
        board = _ask(there, "/leaderboard", replace) if leaderboard or not chosen else {}
        seats = {} if leaderboard else _ask(there, "/invitations", replace, names=names or None)
        invitations = seats.get("invitations", [])
        warnings = (seats or board)["warnings"]
        try:
            saved = _save(file, invitations) if file else 0
        finally:  # neither a full disk nor a closed pipe may lose the only copy
            if json:
                told = {"game": (seats or board)["game"], "invitations": invitations}
                remote.print_value(told | {"leaderboard": board.get("link"), "warnings": warnings})
            else:
                _print_links(invitations, board)
    if out:
        news = f"Saved {out}: {saved} of {len(invitations)} invitations"
        print(news if saved else f"No invitation is new, so {out} is not saved.", file=sys.stderr)
    if pause:
        print("The game is paused. Start it with Resume on the dashboard.", file=sys.stderr)
    for warning in warnings:
        print(f"warning: {remote.plain_text(warning)}", file=sys.stderr)


def _ask(there: remote.Remote, route: str, replace: bool, **more: object) -> Any:
    import re
    import secrets

    from shared.protocol.class_messages import ADDRESS_FORM

    address = str(there.connection.url.copy_with(userinfo=b""))
    body = {"replace": replace, "url": address if re.match(ADDRESS_FORM, address) else None}
    return there.call("POST", route, body | more, key=secrets.token_hex(16))


def _withdraw(there: remote.Remote, names: list[str] | None, as_json: bool) -> None:
    import unicodedata
    from urllib.parse import urlencode

    from shared.errors import suggestion
    from shared.protocol.messages import list_names

    invited = [seat["name"] for seat in there.call("GET", "")["seats"] if seat.get("invited")]
    names = [unicodedata.normalize("NFC", name) for name in names or invited]
    for name in names:
        if name not in invited:
            hint = suggestion(name, invited) if invited else "no seat has one"
            raise InputError(f"there is no invitation for {name[:80]!r}; {hint}")
    for name in names:
        there.call("DELETE", f"/invitations?{urlencode({'name': name})}")
    if as_json:
        remote.print_value({"withdrawn": names})
    else:
        print(f"Withdrawn: {remote.plain_text(list_names(names)) or 'no seat had an invitation'}")


def _print_links(invitations: list[dict[str, Any]], board: dict[str, Any]) -> None:
    from shared.protocol.messages import list_names

    rows: list[tuple[str, str]] = []
    for each in invitations:
        rows += [(each["name"], each["link"]), ("", each["command"])] if each["link"] else []
    if rows:
        remote.print_table(("seat", "invitation, as a link and as a command"), rows)
        print("Give each student their own. They cannot be shown again.")
    if earlier := [each["name"] for each in invitations if not each["link"]]:
        print(f"Invited before, and unchanged: {remote.plain_text(list_names(earlier))}")
        print("For a new invitation, which ends the old one: fogshare invite NAME --replace")
    if board.get("link"):
        print(f"Leaderboard: {board['link']}")
    elif board:
        print(
            "The leaderboard keeps its link. For another: fogshare invite --leaderboard --replace"
        )


@contextmanager
def _new_file(path: Path | None) -> Iterator[TextIO | None]:
    """Open it before any secret is made. One that exists may hold the only copy of earlier ones."""
    if path is None:
        yield None
        return
    if path.suffix.lower() != ".csv":
        raise InputError(f"--out should end in .csv, not {path.name!r}")
    if (path := Path(os.path.expanduser(path))).exists():  # noqa: PTH111 (never raises)
        raise InputError(f"{path} exists, and may hold invitations: choose another name")
    with os_errors_at(f"cannot save {path}"):
        descriptor = os.open(path, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600)
    try:
        with os.fdopen(descriptor, "w", encoding="utf-8", newline="") as file:
            yield file
    finally:
        if not path.stat().st_size:
            path.unlink()


def _save(file: TextIO, invitations: list[dict[str, Any]]) -> int:
    """Write those that are new, and return how many they are."""
    import csv

    if new := [each for each in invitations if each["link"]]:
        writer = csv.DictWriter(file, ["name", "link", "command", "token"], extrasaction="ignore")
        writer.writeheader()
        writer.writerows(new)
    return len(new)
