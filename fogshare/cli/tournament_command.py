from pathlib import Path
from typing import Annotated

import typer

from fogshare.cli import options
from shared.errors import InputError

_USUAL_OUT = Path("results", "tournament")
_MOST_NAMED = 10


def command(
    scenario: options.ScenarioArgument,
    entries: Annotated[Path, options.named("FOLDER", "Has a .py file for each entry.")],
    seeds: Annotated[str, options.named("N|A,B", "How many seeds, from 1 on, or which.")] = "5",
    rounds: Annotated[
        int | None,
        options.named("N", "Default: the scenario's, or 300 if that has 50,000 or more."),
    ] = None,
    time_limit: Annotated[
        float,
        options.named("SECONDS", "For an entry to load, and again for each 300 rounds of a seed."),
    ] = 10,
    memory_limit: Annotated[
        int, typer.Option(min=1, metavar="MB", help="For an entry, beyond what Python needs.")
    ] = 1024,
    out: Annotated[Path, options.named("FOLDER", "For the marks and the page.")] = _USUAL_OUT,
    workers: Annotated[
        int | None,
        typer.Option(min=1, metavar="N", help="Seeds to play at once. Default: one per core."),
    ] = None,
    json: options.Json = False,
) -> None:
    """Rank a folder of strategies, such as a class's, by playing them against each other.

    Each entry runs in a process of its own, so a broken one forfeits only its own games. This is
    not a sandbox: an entry can do whatever you can.

    Example: fogshare tournament game1 --entries class
    """
    import math

    from fogshare.cli import compare_flags
    from fogshare.cli.stray_output import output_to_stderr
    from fogshare.sweep.experiment import Experiment
    from fogshare.sweep.outputs import as_path
    from fogshare.terminal import progress_bar, say, show_result
    from fogshare.tournament.all_seeds import play_seeds
    from fogshare.tournament.entries import Entries
    from fogshare.tournament.messages import Limits
    from fogshare.tournament.outputs import FILES, prepare_folder, save
    from fogshare.tournament.plan import plan
    from fogshare.tournament.presenting import show_standings
    from fogshare.tournament.standings import results_of
    from shared.scenario.loading import load_scenario
    from shared.words import in_words

    if not 0 < time_limit < math.inf:
        raise InputError(f"--time-limit should be a number of seconds above 0, not {time_limit:g}")
    chosen = Experiment.parse({"scenarios": scenario, "seeds": compare_flags.seeds(seeds)}).seeds
    with output_to_stderr():  # the scenario's own code may print as it loads
        planned = plan(load_scenario(scenario), rounds, chosen, Limits(time_limit, memory_limit))
    found = Entries(as_path(entries, "--entries"))
    prepare_folder(out := as_path(out, "--out"))
    if planned.misses_events:
        say(
            f"warning: the games end after round {planned.scenario.rounds:,}, before some of the "
            "scenario's changes, joins or departures. --rounds makes them longer"
        )
    with progress_bar() as bar, output_to_stderr():
        task = bar.add_task("seeds", total=len(chosen))
        played = play_seeds(planned, found, workers, lambda: bar.advance(task))
    results = results_of(planned, found, played)
    try:
        aside = save(results, out)  # first, in case nobody reads the output
    finally:
        show_result(results, json, show_standings)
    if skipped := results.skipped:
        more = ", ..." if skipped[_MOST_NAMED:] else ""
        say(f"Not entries: {', '.join(skipped[:_MOST_NAMED])}{more}")
    if aside:
        say(f"Moved the earlier results to {aside}")
    say(f"Wrote {in_words([*FILES])} in {out}")
