"""A stream's generated jobs. They depend on the seed alone, so every dispatcher meets the same."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from shared.caching import RecentResults
from shared.kinds.stream.settings import CARGO
from shared.kinds.stream.terms import interval_of, settings_of
from shared.numerics.arrays import Floats, Ints
from shared.scenario.schema import Scenario
from shared.seeds import derive_seed
from shared.streams.job import NOWHERE, Job
from shared.streams.topology import places_of

_JOBS_A_BLOCK, _MOST_ROUNDS_A_BLOCK = 4096, 64


class _Columns(NamedTuple):
    """In the order of the fields of a `Job`."""

    task: Ints
    time: Floats
    deadline: Floats
    size: Floats
    factor: Floats
    origin: Ints
    cargo: Floats
    """Jobs x the five fields that follow, or x none in a game that gives none of them."""

    def at(self, rows: Any) -> "_Columns":
        return _Columns(*(column[rows] for column in self))

    def between(self, start: float, end: float) -> "_Columns":
        return self.at(slice(*self.time.searchsorted([start, end])))


class JobSource:
    """Makes the jobs of any round, for any seed. It draws them for a block of rounds at a time."""

    def __init__(self, scenario: Scenario, seeds: int) -> None:
        self._stream, self._interval = settings_of(scenario), interval_of(scenario)
        tasks, self._deadlines = len(scenario.tasks), np.array(deadlines_of(scenario))
        self._origins, self._cargo = np.array(origins_of(scenario)), cargo_of(scenario)
        self._traced = self._read_trace(scenario)
        self._rates = [np.ravel(each) for each in self._stream.rate or [0.0] * tasks]
        peak = sum(each.max() for each in self._rates) * self._interval
        self._rounds_a_block = int(np.clip(_JOBS_A_BLOCK / max(peak, 1), 1, _MOST_ROUNDS_A_BLOCK))
        self._blocks = RecentResults(self._draw, seeds if peak < _JOBS_A_BLOCK else 0)

    def jobs(self, seed: int, round: int, first_id: int) -> tuple[int, Iterator[Job]]:
        """How many arrive in a round, and the jobs in that order."""
        block = self._blocks.get(seed, (round - 1) // self._rounds_a_block)
        jobs = block.between((round - 1) * self._interval, round * self._interval)
        ids = range(first_id, first_id + len(jobs.time))
        return len(ids), map(Job, ids, *(column.tolist() for column in (*jobs[:-1], *jobs.cargo.T)))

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
        of_task = self._origins[task], self._cargo[task]
        return _Columns(task, time, self._deadlines[task], ones, ones, *of_task)

    def _luck(self, rng: np.random.Generator, jobs: int) -> Floats:
        """A factor on each job's time, with a mean of 1."""
        if (spread := self._stream.spread) and self._stream.distribution == "exponential":
            return rng.standard_exponential(jobs)
        return rng.lognormal(-(spread**2) / 2, spread, jobs)

    def _read_trace(self, scenario: Scenario) -> _Columns | None:
        if not (trace := self._stream.trace):
            return None
        tasks, places = scenario.tasks, places_of(scenario)
        time, task = np.array(trace.time), trace.task_indices(tasks)
        deadline = np.nan_to_num(self._stream.per_traced_job("deadline", tasks), nan=math.inf)
        size = np.array(trace.size) if trace.size else np.ones(len(time))
        origins = [places[name] for name in trace.origin or ()]
        origin, cargo = np.array(origins) if origins else self._origins[task], self._cargo[task]
        if cargo.size:
            own = np.nan_to_num([self._stream.per_traced_job(name, tasks) for name in CARGO])
            if any(node.goes_by_speed for node in scenario.nodes):
                cargo[:, -1] = own[CARGO.index("work")] / self._stream.usual_work(tasks)[task]
            cargo[:, :-1] = own.T
        return _in_order(_Columns(task, time, deadline, size, size, origin, cargo))


def deadlines_of(scenario: Scenario) -> list[float]:
    """For each task. It is infinite where there is none."""
    deadlines = settings_of(scenario).per_task("deadline", len(scenario.tasks))
    return [each or math.inf for each in deadlines]


def origins_of(scenario: Scenario) -> list[int]:
    places, names = (
        places_of(scenario),
        settings_of(scenario).per_task("origin", len(scenario.tasks)),
    )
    return [NOWHERE if name is None else places[name] for name in names]


def cargo_of(scenario: Scenario) -> Floats:
    """The column `cargo`, for each task."""
    stream, tasks = settings_of(scenario), len(scenario.tasks)
    if not any(vars(part)[name] for part in (stream, stream.trace) if part for name in CARGO):
        return np.empty((tasks, 0))
    given = np.array([stream.per_task(name, tasks) for name in CARGO], float)
    return np.column_stack([*np.nan_to_num(given), np.ones(tasks)])


def expected_jobs(scenario: Scenario) -> float:
    """About how many the whole game has."""
    stream = settings_of(scenario)
    rate = sum(float(np.mean(each)) for each in stream.rate)
    traced = len(stream.trace.time) if stream.trace else 0
    return traced + rate * scenario.rounds * interval_of(scenario)


def _in_order(jobs: _Columns) -> _Columns:
    return jobs.at(np.argsort(jobs.time, kind="stable"))
