from pathlib import Path
from typing import Annotated

import typer

from fogshare.cli.options import JsonOption


def command(
    out: Annotated[Path, typer.Option(metavar="FILE", help="The HTML report.")] = Path(
        "reproduction.html"
    ),
    quick: Annotated[
        bool, typer.Option("--quick", help="1,000 rounds and three seeds, to try the command.")
    ] = False,
    workers: Annotated[
        int | None, typer.Option(min=1, metavar="N", help="Processes. Default: one per core.")
    ] = None,
    json: JsonOption = False,
) -> None:
    """Run the paper's experiments, and check its claims.

    It plays 50,000 rounds on ten seeds, which takes some minutes.

    Example: fogshare reproduce --out paper.html
    """
    from fogshare.paper.plan import FULL, QUICK
    from fogshare.paper.reproduce import reproduce, show_claims
    from fogshare.terminal import console

    plan = QUICK if quick else FULL
    summary = reproduce(plan, out, workers)
    if json:
        print(summary.model_dump_json())
    else:
        show_claims(plan, summary)
    console(stderr=True).print(f"Saved {out}", soft_wrap=True)
