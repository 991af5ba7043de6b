"""A stream's generated jobs. They depend on the seed alone, so every dispatcher meets the same."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from shared.caching import RecentResults
from shared.kinds.stream.terms import interval_of, settings_of
from shared.numerics.arrays import Floats, Ints
from shared.scenario.schema import Scenario
from shared.seeds import derive_seed
from shared.streams.job import NOWHERE, Job

_JOBS_A_BLOCK, _MOST_ROUNDS_A_BLOCK = 4096, 64


class _Columns(NamedTuple):
    """In the order of the fields of a `Job`."""

    task: Ints
    time: Floats
    deadline: Floats
    size: Floats
    factor: Floats
    origin: Ints

    def at(self, rows: Any) -> "_Columns":
        return _Columns(*(column[rows] for column in self))

    def between(self, start: float, end: float) -> "_Columns":
        return self.at(slice(*self.time.searchsorted([start, end])))


class JobSource:
    """Makes the jobs of any round, for any seed. It draws them for a block of rounds at a time."""

    def __init__(self, scenario: Scenario, seeds: int) -> None:
        self._stream, self._interval = settings_of(scenario), interval_of(scenario)
        tasks, self._deadlines = len(scenario.tasks), np.array(deadlines_of(scenario))
        self._node_named = {name: k for k, name in enumerate(scenario.names)}
        self._origins = np.array(origins_of(scenario))
        self._traced = self._read_trace(scenario.tasks)
        self._rates = [np.ravel(each) for each in self._stream.rate or [0.0] * tasks]
        peak = sum(each.max() for each in self._rates) * self._interval
        self._rounds_a_block = int(np.clip(_JOBS_A_BLOCK / max(peak, 1), 1, _MOST_ROUNDS_A_BLOCK))
        self._blocks = RecentResults(self._draw, seeds if peak < _JOBS_A_BLOCK else 0)

    def jobs(self, seed: int, round: int, first_id: int) -> tuple[int, Iterator[Job]]:
        """How many arrive in a round, and the jobs in that order."""
        block = self._blocks.get(seed, (round - 1) // self._rounds_a_block)
        jobs = block.between((round - 1) * self._interval, round * self._interval)
        ids = range(first_id, first_id + len(jobs.time))
        return len(ids), map(Job, ids, *(column.tolist() for column in jobs))

    def _draw(self, seed: int, block: int) -> _Columns:
        rng = np.random.default_rng(derive_seed(seed, "stream", block))
        rounds = block * self._rounds_a_block + np.arange(self._rounds_a_block)  # from 0
        jobs = self._poisson(rng, rounds)
        if self._traced:
            traced = self._traced.between(*np.array([rounds[0], rounds[-1] + 1]) * self._interval)
            both: Any = map(np.concatenate, zip(traced, jobs, strict=True))
            jobs = _Columns(*both)
        return _in_order(jobs._replace(factor=jobs.size * self._luck(rng, len(jobs.size))))

    def _poisson(self, rng: np.random.Generator, rounds: Ints) -> _Columns:
        rates = np.transpose([each[rounds % len(each)] for each in self._rates])
        cells = np.arange(rates.size).repeat(rng.poisson(rates * self._interval).ravel())
        row, task = np.divmod(cells, len(self._rates))
        start, end = rounds[row] * self._interval, (rounds[row] + 1) * self._interval
        time = np.minimum(start + rng.random(len(task)) * self._interval, np.nextafter(end, 0))
        ones = np.ones(len(task))
        return _Columns(task, time, self._deadlines[task], ones, ones, self._origins[task])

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
        return _in_order(_Columns(task, time, deadline, size, size, origin))


def deadlines_of(scenario: Scenario) -> list[float]:
    """For each task. It is infinite where there is none."""
    given = settings_of(scenario).deadline
    deadlines = given if isinstance(given, list) else [given] * len(scenario.tasks)
    return [each or math.inf for each in deadlines]


def origins_of(scenario: Scenario) -> list[int]:
    node_named = {name: k for k, name in enumerate(scenario.names)}
    origins = [node_named[name] for name in settings_of(scenario).origin or ()]
    return origins or [NOWHERE] * len(scenario.tasks)


def expected_jobs(scenario: Scenario) -> float:
    """About how many the whole game has."""
    stream = settings_of(scenario)
    rate = sum(float(np.mean(each)) for each in stream.rate)
    traced = len(stream.trace.time) if stream.trace else 0
    return traced + rate * scenario.rounds * interval_of(scenario)


def _in_order(jobs: _Columns) -> _Columns:
    return jobs.at(np.argsort(jobs.time, kind="stable"))
