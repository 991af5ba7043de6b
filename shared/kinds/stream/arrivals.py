"""A stream's generated jobs. They depend on the seed alone, so every dispatcher meets the same."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from shared.kinds.stream.terms import interval_of, settings_of
from shared.numerics.arrays import Floats, Ints
from shared.scenario.schema import Scenario
from shared.seeds import derive_seed
from shared.streams.job import NOWHERE, Job


class _Columns(NamedTuple):
    time: Floats
    task: Ints
    deadline: Floats
    size: Floats
    origin: Ints

    def at(self, rows: Any) -> "_Columns":
        return _Columns(*(column[rows] for column in self))


class JobSource:
    """Makes the jobs of any round, for any seed."""

    def __init__(self, scenario: Scenario) -> None:
        self._stream, self._interval = settings_of(scenario), interval_of(scenario)
        tasks, given = len(scenario.tasks), self._stream.deadline
        deadlines = given if isinstance(given, list) else [given] * tasks
        self._deadlines = np.array([each or math.inf for each in deadlines])
        self._node_named = {name: k for k, name in enumerate(scenario.names)}
        origins = [self._node_named[name] for name in self._stream.origin or ()]
        self._origins = np.array(origins or [NOWHERE] * tasks)
        self._traced = self._read_trace(scenario.tasks)

    def jobs(self, seed: int, round: int, first_id: int) -> tuple[int, Iterator[Job]]:
        """How many arrive in a round, and the jobs in that order."""
        rng = np.random.default_rng(derive_seed(seed, "stream", round))
        start, end = (round - 1) * self._interval, round * self._interval
        jobs = self._poisson(rng, round, start, end)
        if self._traced:
            traced = self._traced.at(slice(*self._traced.time.searchsorted([start, end])))
            both: Any = map(np.concatenate, zip(traced, jobs, strict=True))
            jobs = _in_order(_Columns(*both))
        factor = jobs.size * self._luck(rng, len(jobs.time))
        columns = jobs.task, jobs.time, jobs.deadline, jobs.size, factor, jobs.origin
        ids = range(first_id, first_id + len(factor))
        return len(ids), map(Job, ids, *(column.tolist() for column in columns))

    def _poisson(self, rng: np.random.Generator, round: int, start: float, end: float) -> _Columns:
        rates = [x[(round - 1) % len(x)] if isinstance(x, list) else x for x in self._stream.rate]
        task = np.repeat(np.arange(len(rates)), rng.poisson(np.multiply(rates, self._interval)))
        rng.shuffle(task)
        time = start + np.sort(rng.random(len(task))) * (end - start)
        time = np.minimum(time, math.nextafter(end, 0))
        return _Columns(time, task, self._deadlines[task], np.ones(len(task)), self._origins[task])

    def _luck(self, rng: np.random.Generator, jobs: int) -> Floats:
        """A factor on each job's time, with a mean of 1."""
        if (spread := self._stream.spread) and self._stream.distribution == "exponential":
            return rng.standard_exponential(jobs)
        return rng.lognormal(-(spread**2) / 2, spread, jobs)

    def _read_trace(self, tasks: list[str]) -> _Columns | None:
        if not (trace := self._stream.trace):
            return None
        time, task_named = np.array(trace.time), {name: m for m, name in enumerate(tasks)}
        task = np.array([task_named[name] for name in trace.task or tasks * len(time)])
        own = np.array(trace.deadline or math.nan, float)
        deadline = np.where(np.isnan(own), self._deadlines[task], own)
        size = np.array(trace.size) if trace.size else np.ones(len(time))
        origins = [self._node_named[name] for name in trace.origin or ()]
        origin = np.array(origins) if origins else self._origins[task]
        return _in_order(_Columns(time, task, deadline, size, origin))


def expected_jobs(scenario: Scenario) -> float:
    """About how many the whole game has."""
    stream = settings_of(scenario)
    rate = sum(float(np.mean(each)) for each in stream.rate)
    traced = len(stream.trace.time) if stream.trace else 0
    return traced + rate * scenario.rounds * interval_of(scenario)


def _in_order(jobs: _Columns) -> _Columns:
    return jobs.at(np.argsort(jobs.time, kind="stable"))
