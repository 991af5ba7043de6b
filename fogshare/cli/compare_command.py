from pathlib import Path
from typing import Annotated

import typer

from fogshare.cli import options
from shared.errors import FogshareError, InputError


def command(
    sources: Annotated[
        list[str],
        typer.Argument(
            metavar="SCENARIO... | EXPERIMENT",
            help="Presets and scenario files, or one experiment file.",
        ),
    ],
    strategy: Annotated[
        list[str] | None,
        options.named("A,B", "Names, file.py:Class or module:Class. Default: the scenario's own."),
    ] = None,
    param: Annotated[
        list[str] | None,
        options.named("NAME=A,B", "Values to try, for each strategy or mechanism that has it."),
    ] = None,
    dispatcher: Annotated[
        list[str] | None,
        options.named("A,B", "In a stream: dispatchers to rank beside the strategies."),
    ] = None,
    mechanism: Annotated[
        list[str] | None,
        options.named("A,B", "Rules to play them under, such as proportional,toll,marginal."),
    ] = None,
    sweep: Annotated[
        list[str] | None,
        options.named(
            "FIELD=A,B", "Values of a scenario's field, such as load or stream.deadline."
        ),
    ] = None,
    baseline: Annotated[
        str | None, options.named("NAME", "Test each rival's difference from this one.")
    ] = None,
    seeds: Annotated[
        str | None, options.named("N|A,B", "How many seeds, from 1 on, or which. Default: 10.")
    ] = None,
    rounds: options.Rounds = None,
    noise: options.Noise = None,
    at: Annotated[list[str] | None, options.named("A,B", "Report at these rounds too.")] = None,
    recent: Annotated[
        int | None, options.named("N", "Also measure the last N rounds before each. With jobs: 20.")
    ] = None,
    seats: Annotated[
        list[str] | None, options.named("A,B", "Put the compared strategy on these seats only.")
    ] = None,
    measure: Annotated[
        list[str] | None,
        options.named("A,B", "The measures to show, such as nash_gap or, with jobs, latency_p99."),
    ] = None,
    out: Annotated[
        Path | None,
        options.named(
            "FOLDER", "For the results. Default: results/EXPERIMENT, or results/compare."
        ),
    ] = None,
    figure: Annotated[
        list[Path] | None,
        options.named("FILE", "Draw a figure for a paper, as .pdf, .svg or .png."),
    ] = None,
    table: Annotated[
        list[Path] | None, options.named("FILE", "Write the tables, as .tex or .md.")
    ] = None,
    against: Annotated[
        str | None,
        options.named(
            "FIELD",
            "What figures and tables run over: round, scenario or a swept field. "
            "Default: the first swept field, or round.",
        ),
    ] = None,
    curve: Annotated[
        str | None, options.named("NAME", "The curve for --figure, such as latency or shortfall.")
    ] = None,
    fresh: Annotated[bool, typer.Option("--fresh", help="Play finished cells again.")] = False,
    workers: options.Workers = None,
    scheduler: Annotated[str | None, options.named("ADDRESS", "Run on this Dask cluster.")] = None,
    json: options.Json = False,
) -> None:
    """Compare strategies, dispatchers or mechanisms over scenarios, settings and seeds.

    Example: fogshare compare game1 game2-k5 --strategy bgam,lbwi --rounds 5000
    """
    from fogshare.cli import compare_flags
    from fogshare.cli.compare_tables import show_tables
    from fogshare.cli.stray_output import output_to_stderr
    from fogshare.sweep.api import describe_failures, play_pairings
    from fogshare.sweep.experiment import Experiment
    from fogshare.sweep.layout import axis_of
    from fogshare.sweep.loaded_code import watching_loads
    from fogshare.sweep.outputs import as_path, check_outputs, files_in
    from fogshare.sweep.panels import count_panels
    from fogshare.sweep.plan import plan
    from fogshare.sweep.sources import overridden, written_experiment
    from fogshare.terminal import say, show_result
    from shared.words import in_words

    # A strategy's file may print as it loads, and the games may reuse what it loads now.
    with output_to_stderr(), watching_loads():
        written, file = written_experiment(sources)
        named = {"strategies": strategy, "mechanisms": mechanism}
        fields = overridden(
            written,
            compare_flags.items(seats),
            **compare_flags.entries(named, param, written, file),
            dispatchers=compare_flags.dispatchers(dispatcher, file),
            sweep=compare_flags.grid(sweep, "--sweep", "noise=0.01,0.1"),
            baseline=baseline,
            rounds=rounds,
            noise=noise,
            at=compare_flags.values(at),
            recent=recent,
            measures=compare_flags.items(measure),
            seeds=compare_flags.seeds(seeds),
        )
        experiment = Experiment.parse(fields)
        pairings = plan(experiment, file.parent if file else Path())
    out = as_path(out or Path("results", file.stem if file else "compare"), "--out")
    if curve and not figure:
        raise InputError("--curve chooses what --figure draws, so give that too")
    if not (panels := count_panels(experiment, pairings, curve, against)):
        raise InputError(f"--curve: no scenario of this comparison has {curve} to draw")
    check_outputs(out, figure or [], table or [], panels)
    with output_to_stderr():
        comparison, results = play_pairings(experiment, pairings, out, fresh, workers, scheduler)
    show_result(
        results, json, lambda found: show_tables(experiment, found, axis_of(experiment, against))
    )
    if reused := results.cells_reused:
        cells = sum(len(pairing.cells) for pairing in pairings)
        say(f"Reused {reused} of {cells} parts from an earlier run. --fresh plays them again.")
    say(f"Wrote {in_words([file.name for file in files_in(out)])} in {out}")
    if results.failures:
        unwritten = "\nSo no figure or table was written." if figure or table else ""
        raise FogshareError(describe_failures(results, len(pairings)) + unwritten)
    for path in figure or []:
        comparison.plot(path, curve=curve, against=against)
        say(f"Wrote {path}")
    for path in table or []:
        comparison.table(path, against=against)
        say(f"Wrote {path}")
