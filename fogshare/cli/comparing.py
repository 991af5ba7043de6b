"""`fogshare compare` from start to end, and what it prints."""

import sys
from functools import partial
from json import dumps
from pathlib import Path

from rich import box
from rich.table import Table

from fognode.user_code.folder import forget_folders
from fogshare.cli.compare_flags import Flags, experiment_from
from fogshare.cli.stray_output import output_to_stderr
from fogshare.sweep.cluster import play_on_dask
from fogshare.sweep.experiment import Experiment
from fogshare.sweep.loaded_code import watching_loads
from fogshare.sweep.plan import plan
from fogshare.sweep.ranking import BOUND, rankings
from fogshare.sweep.report import write_report
from fogshare.sweep.results_csv import results_csv
from fogshare.sweep.runner import play_locally, run
from fogshare.sweep.summary import Comparison, summarise, table, title
from fogshare.terminal import console
from shared.errors import FogshareError, InputError
from shared.saving import save_text


def compare(
    flags: Flags,
    out: Path | None,
    *,
    fresh: bool,
    workers: int | None,
    scheduler: str | None,
    json: bool,
) -> None:
    if workers and scheduler:
        raise InputError("give --workers or --scheduler: a Dask cluster has workers of its own")
    forget_folders()
    # A strategy's file may print as it loads, and what it loads now may serve the games too.
    with output_to_stderr(), watching_loads():
        experiment, file = experiment_from(flags)
        pairings = plan(experiment, file.parent if file else Path())
    out = out or Path("results", file.stem if file else "compare")
    play = (
        partial(play_on_dask, address=scheduler)
        if scheduler
        else partial(play_locally, workers=workers)
    )
    cells = [cell for pairing in pairings for cell in pairing.cells]
    try:
        with output_to_stderr():
            sweep = run(cells, out / "cells", play, fresh)
    except KeyboardInterrupt:
        _say(f"Interrupted. Finished cells are kept in {out}: the same command goes on from there.")
        raise

    comparison, curves = summarise(experiment, pairings, sweep)
    save_text(out / "results.json", comparison.model_dump_json())
    save_text(out / "results.csv", results_csv(comparison, experiment.seeds))
    write_report(out / "report.html", experiment, comparison, curves)
    if json:
        print(dumps(comparison.model_dump(mode="json")))  # ASCII, so valid in any locale
    else:
        _show(experiment, comparison)
    if reused := comparison.cells_reused:
        _say(
            f"Reused {reused} of {len(cells)} parts from an earlier run. --fresh plays them again."
        )
    _say(f"Wrote report.html, results.csv and results.json in {out}")
    if sweep.edited_meanwhile:
        _say("warning: code was edited during the sweep, so these figures may mix two versions.")
    if comparison.failures:
        raise FogshareError(_failures(comparison, len(pairings)))


def _show(experiment: Experiment, comparison: Comparison) -> None:
    screen = console()
    on_formula = [row for row in comparison.results if not row.on_jobs]
    for measure in experiment.shown_measures(on_jobs=False) if on_formula else []:
        screen.print(f"{title(measure, experiment)}. Lower is better.")
        screen.print(_drawn(*table(on_formula, measure), labels=2))
    for ranking in rankings(experiment, comparison.results):
        screen.print(f"{ranking.scenario}: {ranking.title}. Higher is better.")
        screen.print(_drawn(ranking.header, ranking.lines, labels=1))
        if ranking.lines[0][0] == BOUND:
            screen.print("The bound is the most that any dealing of these jobs could reach.")


def _drawn(header: list[str], lines: list[list[str]], labels: int) -> Table:
    """The first `labels` columns are text."""
    shown = Table(box=box.SIMPLE_HEAD, pad_edge=False, collapse_padding=labels == 1)
    for index, name in enumerate(header):
        shown.add_column(name, justify="left" if index < labels else "right", overflow="fold")
    for line in lines:
        shown.add_row(*line)
    return shown


def _failures(comparison: Comparison, total: int) -> str:
    places: dict[str, list[str]] = {}
    for failure in comparison.failures:
        places.setdefault(failure.error, []).append(f"{failure.strategy} in {failure.scenario}")
    told = [f"{', '.join(where)}: {error}" for error, where in places.items()]
    return "\n".join([f"{len(comparison.failures)} of {total} rows failed.", *told])


def _say(text: str) -> None:
    print(text, file=sys.stderr)
