"""Poisson arrivals with deadlines, on fogshare and on Dask, and what the simulator predicts.

A job is on time if its output reaches the producer within the deadline of when it was due to be
submitted. Every cluster starts cold, and all its jobs count.
"""

import time
from collections.abc import Callable
from dataclasses import dataclass
from statistics import mean
from typing import Any, NamedTuple

import numpy as np

import fogshare
from benchmarks import handlers
from benchmarks.clusters import DASK_SETTINGS, Cluster, DaskSettings, Handler, Start, dask, stream
from benchmarks.harness import show
from shared.kinds.stream.arrivals import deadlines_of
from shared.kinds.stream.load import at_load
from shared.scenario.schema import Scenario

LOADS = (0.6, 0.85)
_SECONDS, _TUNING_SECONDS = 40, 10
_SEED, _TUNING_SEED = 1001, 1
_SIMULATED_SEEDS = 10


class Arrival(NamedTuple):
    time: float
    task: str
    input: Any


class Score(NamedTuple):
    on_time: float
    latency: float
    """The median, of the jobs on time."""

    def __str__(self) -> str:
        return f"{self.on_time:6.1%} on time, median {1000 * self.latency:.0f} ms"


@dataclass(frozen=True)
class Contest:
    """`model` is the scenario that the simulator gets. No live node is told its `seconds`."""

    model: Scenario
    handler: Handler
    input_of: Callable[[str, np.random.Generator], Any]
    start: Start

    @property
    def deadlines(self) -> dict[str, float]:
        return dict(zip(self.model.tasks, deadlines_of(self.model), strict=True))

    def arrivals(self, load: float, seconds: float, seed: int) -> list[Arrival]:
        rng, settings = np.random.default_rng(seed), at_load(self.model, load).stream
        assert settings
        return sorted(
            Arrival(at, task, self.input_of(task, rng))
            for task, rate in zip(self.model.tasks, np.ravel(settings.rate), strict=True)
            for at in rng.uniform(0, seconds, rng.poisson(rate * seconds))
        )

    def on_fogshare(self, arrivals: list[Arrival], dispatcher: str) -> Score:
        settings = {"deadline": deadlines_of(self.model), "dispatcher": dispatcher}
        nodes = [{"name": name} for name in self.model.names]
        fields = {"tasks": self.model.tasks, "stream": settings, "nodes": nodes}
        with stream(fields, self.handler, self.start) as cluster:
            return play(cluster, arrivals, self.deadlines)

    def on_dask(self, arrivals: list[Arrival], settings: DaskSettings, skips: bool) -> Score:
        names, skips_after = self.model.names, self.deadlines if skips else None
        with dask(names, self.handler, settings, self.start, skips_after) as cluster:
            return play(cluster, arrivals, self.deadlines)

    def simulated(self, arrivals: list[Arrival], dispatcher: str) -> Score:
        assert self.model.stream
        trace = {"time": [each.time for each in arrivals], "task": [each.task for each in arrivals]}
        settings = self.model.stream.model_dump(exclude={"rate"})
        game = self.model.override(
            stream=settings | {"trace": trace, "dispatcher": dispatcher, "rate": [0] * 3},
            rounds=_SECONDS,
        )
        logs = [fogshare.simulate(game, seed=seed).jobs for seed in range(_SIMULATED_SEEDS)]
        on_time = [log.latency[log.status == "on_time"] for log in logs]
        return Score(
            mean(map(len, on_time)) / len(arrivals), mean(each.median() for each in on_time)
        )

    def best_dask_settings(self, load: float, skips: bool) -> DaskSettings:
        trial = self.arrivals(load, _TUNING_SECONDS, _TUNING_SEED)
        return max(DASK_SETTINGS, key=lambda settings: self.on_dask(trial, settings, skips).on_time)

    def show(self, load: float) -> None:
        arrivals = self.arrivals(load, _SECONDS, _SEED)
        show(f"load {load}", f"{len(arrivals):,} jobs in {_SECONDS} s")
        for dispatcher in ("shares", "queue"):
            real = self.on_fogshare(arrivals, dispatcher)
            predicted = self.simulated(arrivals, dispatcher)
            points, ratio = (
                100 * (predicted.on_time - real.on_time),
                predicted.latency / real.latency,
            )
            show(f"  fogshare, {dispatcher}", str(real))
            show("    simulated", f"{predicted}: {points:+.1f} points, {ratio - 1:+.0%}")
        for skips, who in ((False, "Dask"), (True, "Dask, skipping overdue jobs")):
            settings = self.best_dask_settings(load, skips)
            show(f"  {who}", f"{self.on_dask(arrivals, settings, skips)} ({settings})")


def play(cluster: Cluster, arrivals: list[Arrival], deadlines: dict[str, float]) -> Score:
    futures, ended, start = [], {}, time.perf_counter()

    def note_end(future: Any) -> None:
        ended[id(future)] = time.perf_counter() - start

    for at, task, input in arrivals:
        time.sleep(max(start + at - time.perf_counter(), 0))
        futures.append(future := cluster.submit(task, input))
        future.add_done_callback(note_end)
    time.sleep(min(max(deadlines.values()), 60))
    latencies = [
        latency
        for future, arrival in zip(futures, arrivals, strict=True)
        if (latency := ended.get(id(future), np.inf) - arrival.time) <= deadlines[arrival.task]
        and not future.exception()
        and future.result() != handlers.SKIPPED
    ]
    return Score(len(latencies) / len(arrivals), float(np.median(latencies or [np.nan])))
