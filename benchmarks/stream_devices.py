"""Jobs on time in a live stream and on Dask, with workers that sleep as six devices would work."""

import numpy as np

from benchmarks import handlers
from benchmarks.clusters import on_this_machine
from benchmarks.contest import LOADS, Contest
from shared.scenario.schema import Scenario

_STREET = Scenario.parse({"preset": "street"})


def _seconds_on_each(task: str, rng: np.random.Generator) -> dict[str, float]:
    assert _STREET.stream
    spread, at = _STREET.stream.spread, _STREET.tasks.index(task)
    luck = rng.lognormal(-(spread**2) / 2, spread)
    return {node.name: luck * (node.seconds[at] or 0) for node in _STREET.nodes}


CONTEST = Contest(_STREET, handlers.sleep, _seconds_on_each, on_this_machine)


def main() -> None:
    for load in LOADS:
        CONTEST.show(load)
