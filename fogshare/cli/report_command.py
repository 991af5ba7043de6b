from pathlib import Path
from typing import Annotated

import typer

from fogshare.cli import options
from shared.errors import InputError


def command(
    run: options.RunArgument = None,
    url: options.Url = None,
    game: options.Game = None,
    admin_token: options.AdminToken = None,
    ca_file: options.CaFile = None,
    out: Annotated[
        Path | None,
        typer.Option(help="The page to write. Default: named after the run or the game."),
    ] = None,
    json: Annotated[
        bool, typer.Option("--json", help="Print the measures, and write a page only with --out.")
    ] = False,
    scenario: Annotated[
        bool, typer.Option("--scenario", help="Only print the scenario, to play the game again.")
    ] = False,
    reward: Annotated[
        str | None,
        typer.Option(help="For a game with a reward of your own: its file.py:Class."),
    ] = None,
    mechanism: Annotated[
        str | None, typer.Option(help="For a game with a mechanism of your own: its file.py:Class.")
    ] = None,
) -> None:
    """Turn a saved run or a live game into an offline page.

    Example: fogshare report run.npz --out run.html
    """
    from fogshare.cli.stray_output import output_to_stderr
    from fogshare.terminal import print_json, progress_bar, show_measures, show_result
    from shared.saving import replacing

    if scenario and out:
        raise InputError("--scenario prints to standard output, and takes no --out")
    if out and out.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"{out}: a report's name should end in .html")

    with options.game_source(run, url, game, admin_token, ca_file) as source:
        if scenario:
            print_json(source.scenario())
            return
        if json and not out:
            with output_to_stderr():
                measures = source.measures(reward, mechanism)
            print_json(measures)
            return
        from fogshare.reports.run_report import run_page

        out = out or source.page_path
        with replacing(out) as page, progress_bar() as bar, output_to_stderr():
            task = bar.add_task("measuring", total=None)
            measured = source.measure(
                lambda done, of: bar.update(task, completed=done, total=of), reward, mechanism
            )
            page.write(run_page(measured).html().encode())
    show_result(measured.measures, json, show_measures, out)
