from typing import Annotated

import typer

from fogshare.cli import options


def command(
    names: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="[STRATEGY]...",
            help="Only these: a name, file.py:Class or module:Class. Default: all.",
        ),
    ] = None,
    json: options.Json = False,
) -> None:
    """List the strategies, with what each sees and its parameters.

    Example: fogshare strategies bgam lbwi
    """
    from fogshare.cli.catalogue import catalogue, show_catalogue
    from fogshare.cli.stray_output import output_to_stderr
    from fogshare.terminal import show_result

    with output_to_stderr():  # a user's module may print as it loads
        found = catalogue(names)
    show_result(found, json, show_catalogue)
