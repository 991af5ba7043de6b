"""From a planned experiment to its results: the steps that the command and Python share."""

from functools import partial
from pathlib import Path

from fogshare.sweep.cluster import play_on_dask
from fogshare.sweep.comparison import Comparison
from fogshare.sweep.experiment import Experiment
from fogshare.sweep.outputs import make_folder
from fogshare.sweep.plan import Pairing
from fogshare.sweep.runner import play_locally, run
from fogshare.sweep.summary import Results, summarise
from fogshare.terminal import say
from shared.errors import InputError


def play_pairings(
    experiment: Experiment,
    pairings: list[Pairing],
    out: Path | None,
    fresh: bool,
    workers: int | None,
    scheduler: str | None,
) -> tuple[Comparison, Results]:
    """With a folder `out`, its finished cells are reused, and all results are saved there."""
    if workers and scheduler:
        raise InputError("give --workers or --scheduler: a Dask cluster has workers of its own")
    play = partial(play_on_dask, scheduler) if scheduler else partial(play_locally, workers)
    if store := out and out / "cells":
        make_folder(store)
    try:
        sweep = run([cell for pairing in pairings for cell in pairing.cells], store, play, fresh)
    except KeyboardInterrupt:
        if out:
            kept = f"Finished cells are kept in {out}: the same command goes on from there."
            say(f"Interrupted. {kept}")
        raise
    if sweep.edited_meanwhile:
        say("warning: code was edited during the sweep, so these results may mix two versions.")
    results, curves = summarise(experiment, pairings, sweep)
    comparison = Comparison(experiment, results, curves)
    if out:
        comparison.save(out)
    return comparison, results


def describe_failures(results: Results, pairings: int) -> str:
    places: dict[str, list[str]] = {}
    for failure in results.failures:
        places.setdefault(failure.error, []).append(f"{failure.strategy} in {failure.scenario}")
    told = [f"{', '.join(where)}: {error}" for error, where in places.items()]
    return "\n".join([f"{len(results.failures)} of {pairings} rows failed.", *told])
