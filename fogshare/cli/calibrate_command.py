import sys
from pathlib import Path
from typing import Annotated

import typer

from fogshare.cli.game_source import (
    AdminTokenOption,
    GameOption,
    RunArgument,
    UrlOption,
    game_source,
)
from fogshare.cli.options import CaFileOption
from shared.errors import InputError

_MOST_DOUBTS_SHOWN = 20


def command(
    run: RunArgument = None,
    url: UrlOption = None,
    game: GameOption = None,
    admin_token: AdminTokenOption = None,
    ca_file: CaFileOption = None,
    out: Annotated[
        Path | None, typer.Option(help="The .yaml file to write. Default: standard output.")
    ] = None,
) -> None:
    """Make a scenario with the times that a jobs game measured.

    The simulator plays it in place of the real nodes, with their job times, spread and links.

    Example: fogshare calibrate run.npz --out twin.yaml
    """
    from fogshare.calibration.twin import twin_of
    from fogshare.terminal import print_data
    from shared.parsing.yaml_writer import to_yaml, with_comments
    from shared.saving import save_text

    if out and out.suffix.lower() not in (".yaml", ".yml"):
        raise InputError(f"--out should end in .yaml, not {out.name!r}: the scenario is YAML")
    with game_source(run, url, game, admin_token, ca_file) as source, source.open() as saved:
        twin = twin_of(saved)
    doubts = ["Too little was measured for these:", *(f"  {each}" for each in twin.doubts)]
    verdict = doubts if twin.doubts else ["Every figure rests on enough jobs."]
    origin = f"Made by `fogshare calibrate` from {twin.basis} of {saved.scenario.name}."
    text = with_comments([origin, *verdict], to_yaml(twin.fields, width=96))
    if out is None:
        print_data(text)
        return
    save_text(out, text)
    if (more := len(twin.doubts) - _MOST_DOUBTS_SHOWN) > 0:
        verdict[-more:] = [f"  and {more:,} more, which the file lists"]
    print(f"Wrote {out}, from {twin.basis}.", *verdict, sep="\n", file=sys.stderr)
