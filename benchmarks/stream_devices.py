"""Jobs on time in a live stream and on Dask, with workers that sleep as six devices would work."""

from benchmarks import handlers
from benchmarks.clusters import on_this_machine
from benchmarks.contest import LOADS, Contest
from shared.scenario.schema import Scenario
from shared.streams.job import Job

_STREET = Scenario.parse({"preset": "street"})


def _seconds_on_each(job: Job) -> dict[str, float]:
    return {node.name: job.factor * (node.seconds[job.task] or 0) for node in _STREET.nodes}


def main() -> None:
    contest = Contest(_STREET, handlers.sleep, _seconds_on_each, on_this_machine)
    for load in LOADS:  # a shared machine's speed drifts, so each has a twin of its own
        contest.show(load, contest.twin())
