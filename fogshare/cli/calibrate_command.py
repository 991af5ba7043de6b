import sys
from pathlib import Path
from typing import Annotated

from fogshare.cli import options

_MOST_DOUBTS_SHOWN = 20


def command(
    run: options.RunArgument = None,
    url: options.Url = None,
    game: options.Game = None,
    admin_token: options.AdminToken = None,
    ca_file: options.CaFile = None,
    out: options.YamlOut = None,
    job_log: Annotated[
        Path | None, options.named("FILE", "For a saved stream: the job log of the same run.")
    ] = None,
) -> None:
    """Make a scenario with the times that a jobs game or a stream measured.

    The simulator plays it in place of the real nodes, with their job times, spread and links.
    A stream's job log will do without its run, but does not tell the dispatcher or the strategies.

    Example: fogshare calibrate run.npz --out twin.yaml
    """
    from fogshare.calibration.job_log import is_job_log
    from fogshare.calibration.twins import twin_of_log, twin_of_run
    from fogshare.terminal import print_data
    from shared.parsing.yaml_writer import to_yaml, with_comments
    from shared.saving import save_text

    options.require_yaml_name(out)
    if run and not job_log and is_job_log(run):
        run, job_log = None, run
    if job_log and not (run or url or game):
        twin = twin_of_log(job_log)
    else:
        with (
            options.game_source(run, url, game, admin_token, ca_file) as source,
            source.open() as saved,
        ):
            twin = twin_of_run(saved, job_log, source.save_job_log)
    doubts = ["Too little was measured for these:", *(f"  {each}" for each in twin.doubts)]
    verdict = doubts if twin.doubts else ["Every figure rests on enough jobs."]
    origin = f"Made by `fogshare calibrate` from {twin.basis} of {twin.original}."
    text = with_comments([origin, *verdict], to_yaml(twin.fields, width=96))
    if out is None:
        print_data(text)
        return
    save_text(out, text)
    if (more := len(twin.doubts) - _MOST_DOUBTS_SHOWN) > 0:
        verdict[-more:] = [f"  and {more:,} more, which the file lists"]
    print(f"Wrote {out}, from {twin.basis}.", *verdict, sep="\n", file=sys.stderr)
