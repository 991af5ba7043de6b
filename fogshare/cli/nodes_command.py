from typing import Annotated, Any, Literal

import typer

from fogshare.cli import options, remote
from shared.errors import InputError

_GONE = ("left", "lost", "empty")
_LOOK_EVERY_SECONDS = 0.2


def command(
    action: Annotated[Literal["list", "drain"], typer.Argument(help="What to do.")] = "list",
    names: Annotated[
        list[str] | None, typer.Argument(help="The nodes to drain.", show_default=False)
    ] = None,
    wait: Annotated[bool, typer.Option("--wait", help="With drain: until they have left.")] = False,
    json: Annotated[bool, typer.Option("--json", help="Print a JSON list.")] = False,
    url: remote.Url = None,
    game: remote.Game = None,
    token: remote.Token = None,
    ca_file: options.CaFile = None,
) -> None:
    """List the nodes of a stream, or drain some.

    A node that is drained finishes the jobs that it runs, gives back the rest, and leaves.

    Example: fogshare nodes drain lab-3 --wait
    """
    import time

    if (action == "drain") != bool(names):
        raise InputError("give drain the nodes' names, as in: fogshare nodes drain lab-3")
    with remote.remote_game(url, game, token, ca_file) as there:
        chosen = [there.call("POST", "/drain", {"name": name})["name"] for name in names or ()]
        while True:
            nodes = [n for n in there.call("GET", "/nodes") if not chosen or n["name"] in chosen]
            if not (wait and chosen) or all(node["state"] in _GONE for node in nodes):
                break
            time.sleep(_LOOK_EVERY_SECONDS)
    if json:
        remote.print_value(nodes)
    elif nodes:
        header = "node", "state", "running", "busy", "done", "failed", "tasks"
        remote.print_table(header, map(_row, nodes))
    else:
        print("No node has joined. Start one with: fogshare node --handler work.py:run")


def _row(node: dict[str, Any]) -> tuple[object, ...]:
    slots, busy = f"{node['running']} of {node['slots']}", f"{node['busy']:.0%}"
    counts = f"{node['done']:,}", f"{node['failed']:,}"
    return node["name"], node["state"], slots, busy, *counts, ",".join(node["tasks"])
