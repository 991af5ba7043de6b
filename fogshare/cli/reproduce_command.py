from pathlib import Path
from typing import Annotated

import typer

from fogshare.cli import options


def command(
    out: Annotated[Path, options.named("FILE", "The HTML report.")] = Path("reproduction.html"),
    quick: Annotated[
        bool, typer.Option("--quick", help="1,000 rounds and three seeds, to try the command.")
    ] = False,
    workers: options.Workers = None,
    json: options.Json = False,
) -> None:
    """Run the paper's experiments, and check its claims.

    It plays 50,000 rounds on ten seeds, which takes a minute or two.

    Example: fogshare reproduce --out paper.html
    """
    from fogshare.paper.plan import FULL, QUICK
    from fogshare.paper.reproduce import reproduce, show_claims
    from fogshare.terminal import show_result

    plan = QUICK if quick else FULL
    show_result(reproduce(plan, out, workers), json, lambda found: show_claims(plan, found), out)
