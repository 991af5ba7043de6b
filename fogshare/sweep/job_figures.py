"""The figures of a cell on jobs."""

from typing import NamedTuple

import numpy as np

from fogshare.simulator import play
from fogshare.sweep.cell import BySeed, Cell, Figures, listed
from fogshare.sweep.experiment import MeasureName
from shared.history import History
from shared.jobs.bound import bound_by_round
from shared.measures.job_figures import JobMeasures
from shared.measures.kinds import JobMeters
from shared.numerics.arrays import Floats

_STRETCH_GROWTH = 1.15  # evenly, as a sudden longer mean would look like settling


class _Counts(NamedTuple):
    """Jobs in some stretches of rounds: each is stretches x seeds."""

    offered: Floats
    on_time: Floats
    bound: Floats
    own_dealt: Floats
    own_on_time: Floats


def measure_jobs(cell: Cell) -> Figures:
    game, at = cell.scenario, cell.at
    marks, before = [game.rounds], [max(round - cell.recent, 0) for round in at]
    while marks[0] > 1:
        marks.insert(0, int(marks[0] / _STRETCH_GROWTH))
    wanted, meter = {*marks, *at, *before}, JobMeters(game, len(cell.seeds))
    so_far = np.zeros((len(_Counts._fields), len(cell.seeds)))
    counted, seen = {0: so_far}, []
    for batch in play(game, cell.seeds, at):
        meter.add(batch)
        for round, counts in enumerate(_counts_by_round(cell, batch), batch.first_round):
            so_far = so_far + counts
            if round in wanted:
                counted[round] = so_far
        if batch.last_round in at:
            seen.append([_beside_on_time(cell, each) for each in meter.measures()])

    def between(starts: list[int], ends: list[int]) -> _Counts:
        pairs = zip(starts, ends, strict=True)
        return _Counts(*np.stack([counted[end] - counted[start] for start, end in pairs], axis=1))

    whole, recent = between([0] * len(at), at), between(before, at)
    current = between([0, *marks[:-1]], marks)
    reported: dict[MeasureName, BySeed] = {
        "on_time": _share(whole.on_time, whole.offered),
        "bound": _share(whole.bound, whole.offered),
        "recent_on_time": _share(recent.on_time, recent.offered),
        "recent_bound": _share(recent.bound, recent.offered),
        "own_on_time": _share(whole.own_on_time, whole.own_dealt),
    }
    for name in seen[0][0]:
        reported[name] = [[each[name] for each in own] for own in zip(*seen, strict=True)]
    return Figures(
        reported=reported,
        curve_rounds=marks,
        curves={
            "current_on_time": _share(current.on_time, current.offered),
            "current_bound": _share(current.bound, current.offered),
        },
    )


def _counts_by_round(cell: Cell, batch: History) -> Floats:
    """Rounds x the fields of `_Counts` x seeds."""
    assert batch.jobs
    jobs, bound = batch.jobs, bound_by_round(cell.scenario, batch.jobs.offered, batch.first_round)
    own = (each[:, :, cell.seats].sum((2, 3)) for each in (jobs.dealt, jobs.on_time))
    return np.stack([jobs.offered.sum(2), jobs.on_time.sum((2, 3)), bound, *own], axis=1)


def _beside_on_time(cell: Cell, measures: JobMeasures) -> dict[MeasureName, float | None]:
    utility = [measures.utility[k] for k in cell.seats if measures.rounds_played[k]]
    joules = [each for each in measures.joules if each is not None]
    return {
        "latency_median": measures.latency_median,
        "latency_p99": measures.latency_p99,
        "utility": sum(utility) / len(utility) if utility else None,
        "fairness": measures.fairness,
        "joules": sum(joules) if joules else None,
    }


def _share(part: Floats, whole: Floats) -> BySeed:
    return [*map(listed, (part / np.where(whole > 0, whole, np.nan)).T)]
