import sys

from fogshare.cli import options

_MOST_DOUBTS_SHOWN = 20


def command(
    run: options.RunArgument = None,
    url: options.Url = None,
    game: options.Game = None,
    admin_token: options.AdminToken = None,
    ca_file: options.CaFile = None,
    out: options.YamlOut = None,
) -> None:
    """Make a scenario with the times that a jobs game measured.

    The simulator plays it in place of the real nodes, with their job times, spread and links.

    Example: fogshare calibrate run.npz --out twin.yaml
    """
    from fogshare.calibration.twin import Twin
    from fogshare.terminal import print_data
    from shared.parsing.yaml_writer import to_yaml, with_comments
    from shared.saving import save_text

    options.require_yaml_name(out)
    with (
        options.game_source(run, url, game, admin_token, ca_file) as source,
        source.open() as saved,
    ):
        twin = Twin(saved)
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
