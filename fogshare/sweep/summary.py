"""A sweep's cells, summed up into rows and curves."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from fogshare.sweep.cell import Failure, Measured
from fogshare.sweep.differences import baselines_of, differences_in
from fogshare.sweep.estimates import Estimate
from fogshare.sweep.experiment import Experiment
from fogshare.sweep.plan import Pairing
from fogshare.sweep.rows import FailedPairing, Results, Row
from fogshare.sweep.runner import Sweep
from shared.numerics.arrays import Floats
from shared.scenario.code_names import dispatcher_of


@dataclass(frozen=True, eq=False)
class Curves:
    """A pairing's course: each line is seeds x rounds."""

    pairing: Pairing
    rounds: list[int]
    lines: dict[str, Floats]
    finished_within: Floats | None
    """Seeds x the bins of latency, if its game has jobs."""


def summarise(
    experiment: Experiment, pairings: list[Pairing], sweep: Sweep
) -> tuple[Results, list[Curves]]:
    rows, failures, curves = [], [], []
    for pairing in pairings:
        outcomes = [sweep.outcomes[cell.key] for cell in pairing.cells]
        if errors := [each.message for each in outcomes if isinstance(each, Failure)]:
            failures.append(
                FailedPairing(
                    scenario=pairing.scenario,
                    sweep=pairing.point,
                    strategy=pairing.strategy,
                    mechanism=pairing.mechanism,
                    error=errors[0],
                )
            )
            continue
        parts = [each for each in outcomes if isinstance(each, Measured)]
        rows += _rows(pairing, parts)
        lines = {
            name: np.array([seed for part in parts for seed in part.curves[name]], float)
            for name in parts[0].curves
        }
        shares = [seed for part in parts for seed in part.finished_within or ()]
        finished = np.array(shares, float) if shares else None
        curves.append(Curves(pairing, parts[0].curve_rounds, lines, finished))
    name = experiment.baseline
    results = Results(
        experiment=_as_played(experiment, pairings),
        results=rows,
        differences=None if name is None else differences_in(rows, baselines_of(name, pairings)),
        failures=failures,
        cells_played=len(sweep.outcomes) - sweep.reused,
        cells_reused=sweep.reused,
    )
    return results, curves


def _as_played(experiment: Experiment, pairings: list[Pairing]) -> dict[str, Any]:
    """Its fields, with the `recent` that was used, and every null that overrides something."""
    fields = experiment.model_dump(exclude_none=True)
    fields["recent"] = max(pairing.cells[0].recent for pairing in pairings)
    for group in ("scenarios", "strategies"):
        for dumped, entry in zip(fields[group], getattr(experiment, group), strict=True):
            dumped |= {name: None for name, value in entry.model_extra.items() if value is None}
    return fields


def mechanism_of(pairing: Pairing) -> str | None:
    """The label of the one that is compared, or else the scenario's own, if it has one."""
    own = pairing.cells[0].scenario.mechanism
    return pairing.mechanism or (None if own.is_default else str(own))


def _rows(pairing: Pairing, parts: list[Measured]) -> list[Row]:
    return [
        Row(
            scenario=pairing.scenario,
            sweep=pairing.point,
            strategy=pairing.strategy,
            label=pairing.label,
            is_last=round == pairing.cells[0].at[-1],
            deviation=parts[0].deviation,
            dispatcher=dispatcher_of(pairing.cells[0].scenario),
            mechanism=mechanism_of(pairing),
            parameters=pairing.spec.parameters if pairing.spec else {},
            round=round,
            measures={
                name: Estimate.of([seed[column] for part in parts for seed in part.reported[name]])
                for name in parts[0].reported
            },
        )
        for column, round in enumerate(pairing.cells[0].at)
    ]
