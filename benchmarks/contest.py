"""Poisson arrivals with deadlines, on fogshare and on Dask, and what the simulator predicts.

A job is on time if its output reaches the producer within the deadline of when it was due to be
submitted. Every cluster starts cold, and all its jobs count. The simulator plays the twin that
`fogshare calibrate` makes of a trial with other jobs, and is compared with the live job log. So is
the twin of the run itself, which shows how much of an error is the machine's change of speed.
"""

import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple

import numpy as np

import fogshare
from benchmarks import handlers
from benchmarks.clusters import (
    DASK_SETTINGS,
    Cluster,
    DaskSettings,
    Handler,
    Start,
    Stream,
    dask,
    stream,
)
from benchmarks.harness import show
from shared.kinds.stream.arrivals import JobSource, deadlines_of
from shared.kinds.stream.load import at_load
from shared.kinds.stream.terms import settings_of
from shared.scenario.loading import load_scenario
from shared.scenario.schema import Scenario
from shared.streams.job import Job

LOADS = (0.6, 0.85)
_SECONDS, _SEED = 40, 1001
_TUNING_SECONDS, _TUNING_SEED = 8, 1
_TRIAL_SECONDS, _TRIAL_SEED, _TRIAL_LOAD = 25, 2, 0.7


class Score(NamedTuple):
    on_time: float
    latency: float
    """The median, of the jobs on time."""

    @classmethod
    def of(cls, latencies_on_time: Any, jobs: int) -> "Score":
        median = np.median(latencies_on_time) if len(latencies_on_time) else np.nan
        return cls(len(latencies_on_time) / jobs, float(median))

    def error_from(self, real: "Score") -> str:
        points = 100 * (self.on_time - real.on_time)
        return f"{points:+.1f} points, {self.latency / real.latency - 1:+.0%}"

    def __str__(self) -> str:
        return f"{self.on_time:6.1%} on time, median {1000 * self.latency:.0f} ms"


@dataclass(frozen=True)
class Contest:
    """`nominal` gives the mix of jobs, their deadlines, and the load. No live node is told it."""

    nominal: Scenario
    handler: Handler
    input_of: Callable[[Job], Any]
    start: Start
    before_jobs: Callable[[], None] = lambda: None

    def twin(self) -> Scenario:
        with self._stream("shares") as cluster:
            self._play(cluster, self._jobs(_TRIAL_LOAD, _TRIAL_SECONDS, _TRIAL_SEED))
            return _twin_of(cluster)

    def show(self, load: float, twin: Scenario) -> None:
        jobs = self._jobs(load, _SECONDS, _SEED)
        show(f"load {load}", f"{len(jobs):,} jobs in {_SECONDS} s")
        for dispatcher in ("shares", "queue"):
            with self._stream(dispatcher) as cluster:
                show(f"  fogshare, {dispatcher}", str(self._play(cluster, jobs)))
                real, own_twin = _logged(cluster), _twin_of(cluster)
            show("    in its job log", str(real))
            for source, model in (("the trial", twin), ("this run", own_twin)):
                predicted = self._simulated(model, load, dispatcher)
                show(f"    simulated, from {source}", f"{predicted}: {predicted.error_from(real)}")
        trial = self._jobs(load, _TUNING_SECONDS, _TUNING_SEED)
        for skips, who in ((False, "Dask"), (True, "Dask, skipping overdue jobs")):
            scores = {each: self._on_dask(trial, each, skips).on_time for each in DASK_SETTINGS}
            best = max(scores, key=scores.__getitem__)
            show(f"  {who}", f"{self._on_dask(jobs, best, skips)} ({best})")

    def _jobs(self, load: float, seconds: int, seed: int) -> list[Job]:
        """Those that the simulator has for the seed, with the same luck in their times."""
        source, jobs = JobSource(at_load(self.nominal, load), seeds=1), list[Job]()
        for round in range(1, seconds + 1):
            jobs += source.jobs(seed, round, len(jobs) + 1)[1]
        return jobs

    @contextmanager
    def _stream(self, dispatcher: str) -> Iterator[Stream]:
        settings = {"deadline": deadlines_of(self.nominal), "dispatcher": dispatcher}
        nodes = [{"name": name} for name in self.nominal.names]
        fields = {"tasks": self.nominal.tasks, "stream": settings, "nodes": nodes}
        with stream(fields, self.handler, self.start) as cluster:
            yield cluster

    def _on_dask(self, jobs: list[Job], settings: DaskSettings, skips: bool) -> Score:
        deadlines = dict(zip(self.nominal.tasks, deadlines_of(self.nominal), strict=True))
        skips_after = deadlines if skips else None
        with dask(self.nominal.names, self.handler, settings, self.start, skips_after) as cluster:
            return self._play(cluster, jobs)

    def _simulated(self, twin: Scenario, load: float, dispatcher: str) -> Score:
        settings = settings_of(at_load(self.nominal, load)).model_dump()
        settings |= {"spread": settings_of(twin).spread, "dispatcher": dispatcher}
        fields = twin.model_dump(include={"tasks", "nodes"}) | {"stream": settings}
        log = fogshare.simulate(fields | {"rounds": _SECONDS, "seed": _SEED}).jobs
        return Score.of(log.latency[log.status == "on_time"], len(log))

    def _play(self, cluster: Cluster, jobs: list[Job]) -> Score:
        inputs, futures, ended = [*map(self.input_of, jobs)], [], dict[int, float]()

        def note_end(future: Any) -> None:
            ended[id(future)] = time.perf_counter() - start

        self.before_jobs()
        start = time.perf_counter()
        for job, input in zip(jobs, inputs, strict=True):
            time.sleep(max(start + job.arrived - time.perf_counter(), 0))
            futures.append(future := cluster.submit(self.nominal.tasks[job.task], input))
            future.add_done_callback(note_end)
        time.sleep(max(deadlines_of(self.nominal)) + 0.1)
        latencies = [
            latency
            for future, job in zip(futures, jobs, strict=True)
            if (latency := ended.get(id(future), np.inf) - job.arrived) <= job.deadline
            and not future.exception()
            and future.result() != handlers.SKIPPED
        ]
        return Score.of(latencies, len(jobs))


def _twin_of(cluster: Stream) -> Scenario:
    with TemporaryDirectory() as folder:
        game, file = cluster.testbed, Path(folder, "twin.yaml")
        command = ["calibrate", f"--url={game.url}", f"--game={game.game}", f"--out={file}"]
        subprocess.run(
            [sys.executable, "-m", "fogshare", *command], check=True, capture_output=True
        )
        return load_scenario(file)


def _logged(cluster: Stream) -> Score:
    rows = cluster.job_log()
    return Score.of(
        [float(row["latency"]) for row in rows if row["status"] == "on_time"], len(rows)
    )
