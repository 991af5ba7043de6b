from typing import Annotated

import typer

from fogshare.cli import options


def command(
    rounds: Annotated[int | None, typer.Option(help="Of each game. Default: 2,000.")] = None,
    port: options.Port = 0,
    keep: Annotated[bool, typer.Option("--keep", help="Stay up until Ctrl-C.")] = False,
) -> None:
    """Watch three strategies learn one game over the network.

    With --keep it is what Docker Compose starts: slow enough to watch, with a demo that keeps a
    seat for your client, and five workers for any game that you post.

    Example: fogshare tour --keep --port 8000
    """
    from fogshare.cli.touring import take_tour

    take_tour(rounds, port, keep)
