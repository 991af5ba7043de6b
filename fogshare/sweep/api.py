"""`fogshare.compare`, and the steps that it shares with the command."""

import json
import os
from collections.abc import Iterable, Mapping
from functools import partial
from pathlib import Path
from typing import Any

from fogshare.api import DispatcherLike, MechanismLike, StrategyLike
from fogshare.sweep.cluster import play_on_dask
from fogshare.sweep.comparison import Comparison
from fogshare.sweep.differences import baselines_of
from fogshare.sweep.experiment import Experiment
from fogshare.sweep.loaded_code import watching_loads
from fogshare.sweep.outputs import PathLike, as_path, make_folder, require_folder
from fogshare.sweep.plan import Pairing, plan
from fogshare.sweep.rows import Results
from fogshare.sweep.runner import play_locally, run
from fogshare.sweep.sources import from_working_folder, overridden, written_experiment
from fogshare.sweep.summary import summarise
from fogshare.terminal import say
from shared import limits
from shared.errors import InputError, StrategyError
from shared.parsing.plain import plain
from shared.scenario.classes import name_of
from shared.scenario.loading import ScenarioSource
from shared.scenario.schema import Scenario


def compare(
    scenarios: ScenarioSource | Iterable[ScenarioSource],
    strategies: StrategyLike | Iterable[StrategyLike] | None = None,
    *,
    dispatchers: DispatcherLike | Iterable[DispatcherLike] | None = None,
    mechanisms: MechanismLike | Iterable[MechanismLike] | None = None,
    seeds: int | Iterable[int] | None = None,
    rounds: int | None = None,
    noise: float | None = None,
    at: int | Iterable[int] | None = None,
    recent: int | None = None,
    seats: str | Iterable[str] | None = None,
    measures: str | Iterable[str] | None = None,
    sweep: Mapping[str, Any] | None = None,
    baseline: str | type | None = None,
    out: PathLike | None = None,
    fresh: bool = False,
    workers: int | None = None,
    scheduler: str | None = None,
) -> Comparison:
    """Play scenarios x swept values x strategies x seeds on all cores, as `fogshare compare` does.

    `scenarios` may also be one experiment file, which the other arguments override. Nothing is
    written without `out`. If a strategy fails, the `StrategyError` has the rest as `comparison`.
    """
    if (folder := None if out is None else as_path(out, "out")) is not None:
        require_folder(folder)
    if not ((workers := plain(workers)) is None or (type(workers) is int and workers >= 1)):
        raise InputError(f"workers should be a whole number from 1 on, not {workers!r}")
    keywords: dict[str, Any] = {"seeds": seeds, "rounds": rounds, "noise": noise, "at": at}
    keywords |= {"recent": recent, "measures": measures, "seats": seats, "sweep": sweep}
    keywords["baseline"] = _label_of(baseline) if isinstance(baseline, type) else baseline
    given = {name: _as_data(value, name) for name, value in keywords.items()}
    if given["seeds"] == []:
        raise InputError("seeds should hold at least one seed")
    with watching_loads():
        written, file = written_experiment([_scenario(each) for each in _several(scenarios)])
        fields = overridden(written, **given)
        groups = {"strategies": strategies, "dispatchers": dispatchers, "mechanisms": mechanisms}
        for group, rivals in groups.items():
            if rivals is not None:
                fields[group] = [_rival(each, bool(file)) for each in _several(rivals)]
        experiment = Experiment.parse(fields)
        pairings = plan(experiment, file.parent if file else Path())
    comparison, results = play_pairings(experiment, pairings, folder, fresh, workers, scheduler)
    if results.failures:
        error = StrategyError(describe_failures(results, len(pairings)))
        error.comparison = comparison  # type: ignore[attr-defined]
        raise error
    return comparison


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
    if experiment.baseline is not None:  # refuse a wrong name before anything is played
        baselines_of(experiment.baseline, pairings)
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
        places.setdefault(failure.error, []).append(f"{failure.label} in {failure.setting}")
    told = [f"{', '.join(where)}: {error}" for error, where in places.items()]
    return "\n".join([f"{len(results.failures)} of {pairings} rows failed.", *told])


def _several(given: Any) -> list[Any]:
    is_one = isinstance(given, str | os.PathLike | Mapping | Scenario | type)
    return list(given) if isinstance(given, Iterable) and not is_one else [given]


def _scenario(source: Any) -> Any:
    if isinstance(source, Scenario):
        source = source.model_dump(exclude={"seed"})
    entry = _as_data(source, "a scenario")
    return os.path.expanduser(entry) if isinstance(entry, str) else entry  # noqa: PTH111


def _label_of(kind: type) -> str:
    """A class goes by its own name, without that of its module."""
    return kind.__name__[: limits.MAX_NAME_LENGTH]


def _rival(choice: Any, beside_file: bool) -> Any:
    entry = dict(choice) if isinstance(choice, Mapping) else {"name": choice}
    if isinstance(kind := entry.get("name"), type):
        entry.setdefault("label", _label_of(kind))
    entry = _as_data(entry, "a strategy, dispatcher or mechanism")
    if beside_file and isinstance(name := entry.get("name"), str):
        moved = from_working_folder(name)
        entry = moved | entry | {"name": moved["name"]}
    return entry


def _as_data(value: Any, what: str) -> Any:
    """As an experiment file would hold it, with each class under a name that leads to it."""

    def written(each: Any) -> Any:
        if isinstance(each, type):
            return name_of(each)
        kind = type(each).__name__
        if any(hasattr(each, method) for method in ("ask", "slope", "choose", "allocate")):
            raise InputError(f"give the class {kind}, not an instance of it")
        if isinstance(each, Iterable) and not isinstance(each, bytes):  # a generator, or a set
            return plain(list(each))
        raise InputError(f"{what} should be made of numbers, text and classes, not of a {kind}")

    try:
        return json.loads(json.dumps(plain(value), default=written))
    except (TypeError, RecursionError, ValueError) as error:
        if isinstance(error, InputError):
            raise
        raise InputError(f"{what} cannot be written down as data: {error}") from None
