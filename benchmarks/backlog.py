"""Submitted jobs from a producer to their outputs: how busy nodes are kept, and the cost a job."""

import logging
import time
from collections.abc import Iterator
from contextlib import contextmanager
from statistics import median

import fogshare
from benchmarks import handlers
from benchmarks.harness import megabytes, rounds_of, show, wait_for_round
from fogshare.local.cores import usable_cores
from fogshare.local.launcher import Testbed, launch
from shared.scenario.schema import Scenario

_TURNS = 3


@contextmanager
def _nodes(count: int, handler: str, interval: float | None = None) -> Iterator[Testbed]:
    """A deadline of half a second, over HTTP, with every other setting at its default."""
    game = {"rounds": 10**6, "tasks": ["work"], "jobs": {"deadline": 0.5}, "nodes": [{}] * count}
    scenario = Scenario.parse(game | {"round_interval": interval})
    with launch(scenario, handler=f"{handlers.__file__}:{handler}") as testbed:
        wait_for_round(testbed, 1)
        yield testbed


def _seconds_for(testbed: Testbed, count: int) -> float:
    """From the first submission until the last output is in hand."""
    with fogshare.Jobs(testbed.url, testbed.game) as jobs:
        start = time.perf_counter()
        outputs = list(jobs.map("work", range(count)))
        seconds = time.perf_counter() - start
    if outputs != list(range(count)):
        raise AssertionError("the outputs are wrong")
    return seconds


def _busy(nodes: int, handler: str, what: str) -> None:
    with _nodes(nodes, handler) as testbed:
        seconds = _seconds_for(testbed, 10_000)
        wait_for_round(testbed, testbed.summary().rounds_closed + 1)
        measured = rounds_of(testbed)["seconds"].sum() / nodes / seconds
        done = testbed.get("/jobs")["done"]
    show(
        f"10,000 jobs that {what} 5 ms, {nodes} nodes",
        f"{done:,} done in {seconds:.1f} s; busy {measured:.0%}, "
        f"or {50 / nodes / seconds:.0%} counting 5 ms a job",
    )


def _dask_rate(count: int) -> float:
    from distributed import Client, LocalCluster

    options = {"threads_per_worker": 1, "dashboard_address": None, "host": "127.0.0.1"}
    options["silence_logs"] = logging.CRITICAL  # its workers complain as they are closed
    with (
        LocalCluster(n_workers=usable_cores(), **options) as cluster,  # type: ignore[no-untyped-call]
        Client(cluster) as client,  # type: ignore[no-untyped-call]
    ):
        client.gather(client.map(abs, range(-100, 0)))
        start = time.perf_counter()
        client.gather(client.map(abs, range(count)))
        return count / (time.perf_counter() - start)


def _rate(interval: float, count: int) -> float:
    with _nodes(usable_cores(), "nothing", interval) as testbed:
        return count / _seconds_for(testbed, count)


def _memory() -> None:
    with _nodes(usable_cores(), "nothing") as testbed:
        sizes = []
        for _ in range(10):
            _seconds_for(testbed, 100_000)
            sizes.append([megabytes(child) for child in testbed.children[:2]])
    for what, early, late in zip(("coordinator", "a node"), sizes[1], sizes[-1], strict=True):
        figure = f"{early:.0f} and {late:.0f} MB, {late / early:.2f}x"
        show(f"{what} after 200,000 and 1,000,000", figure)


def main() -> None:
    _busy(4, "nap", "sleep")
    _busy(usable_cores(), "spin", "compute")
    cases = [(interval, count) for interval in (0, 0.5) for count in (10_000, 100_000)]
    turns = [(_dask_rate(10_000), *(_rate(*case) for case in cases)) for _ in range(_TURNS)]
    dask, *rates = map(median, zip(*turns, strict=True))
    show("Dask, 10,000 that do nothing", f"{dask:,.0f} a second")
    for (interval, count), rate in zip(cases, rates, strict=True):
        figure = f"{rate:,.0f} a second, {rate / dask:.1f}x Dask, {1e6 / rate:.0f} µs each"
        show(f"fogshare, {count:,}, round_interval {interval}", figure)
    _memory()
