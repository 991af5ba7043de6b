"""A scenario's load, and the bound on its jobs on time, from its nodes' `seconds`."""

import numpy as np

from shared import limits
from shared.errors import InputError
from shared.kinds.jobs.settings import peak_of
from shared.model.timeline import Timeline
from shared.numerics.arrays import Floats, Ints
from shared.numerics.cut_off import cost_and_chance, most_before_a_block
from shared.numerics.placement import load_of, most_on_time, scaled_counts
from shared.scenario.schema import Scenario


def bound_by_round(scenario: Scenario, offered: Ints, first_round: int = 1) -> Floats:
    """The most that a strategy can expect to have on time of the jobs `offered`.

    Their axes run from rounds to tasks. Lucky job times may give more.
    """
    assert scenario.jobs
    timeline, bounds = Timeline(scenario), []
    later = [start for start in timeline.starts if 0 < start - first_round < len(offered)]
    epochs = np.split(offered, [start - first_round for start in later])
    for start, jobs in zip([first_round, *later], epochs, strict=True):
        seconds, rows = _seconds_in(timeline, start), jobs.reshape(-1, jobs.shape[-1])
        cost, chance = cost_and_chance(seconds, scenario.jobs.deadline, scenario.jobs.spread)
        unblocked = most_before_a_block(chance, rows.sum(1))
        bounds.append(np.minimum(most_on_time(cost, chance, rows), unblocked))
    return np.concatenate(bounds).reshape(offered.shape[:-1])


def load(scenario: Scenario) -> float:
    """The mean arrivals as a fraction of what the nodes of round 1 could finish at best."""
    assert scenario.jobs
    jobs = np.array([np.mean(each) for each in scenario.jobs.arrivals])
    return load_of(_seconds_in(Timeline(scenario), 1), jobs, scenario.jobs.deadline)


def at_load(scenario: Scenario, wanted: float) -> Scenario:
    """The same game with all its arrivals scaled alike."""
    assert scenario.jobs
    if not (now := load(scenario)):
        raise InputError("load: needs `jobs.arrivals` to scale, and `seconds` for every node")
    if (peak := sum(map(peak_of, scenario.jobs.arrivals)) * wanted / now) > limits.MAX_ARRIVALS + 1:
        raise InputError(
            f"load: {wanted:g} takes {peak:.3g} jobs in a round, and the limit is "
            f"{limits.MAX_ARRIVALS:,}; shorten the deadline"
        )
    arrivals = [
        scaled_counts(np.array(each), wanted / now).tolist()
        if isinstance(each, list)
        else float(f"{each * wanted / now:.6g}")
        for each in scenario.jobs.arrivals
    ]
    return scenario.override(jobs=scenario.jobs.model_dump() | {"arrivals": arrivals})


def _seconds_in(timeline: Timeline, round: int) -> Floats:
    seconds: Floats = timeline.values("seconds", round)[timeline.expected(round)]
    return seconds
