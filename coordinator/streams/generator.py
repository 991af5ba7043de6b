"""The scenario's own jobs in a live stream: when each arrives, and what its node is to do."""

import math
from collections.abc import Iterator
from typing import Any

from coordinator.streams.live_job import LiveJob
from shared.jobs.workloads import WORKLOADS, size_for
from shared.kinds.stream.arrivals import JobSource
from shared.kinds.stream.terms import interval_of, round_at, settings_of, workloads_of
from shared.limits import MAX_SECONDS
from shared.scenario.schema import Scenario
from shared.seeds import derive_seed
from shared.streams.job import Job

_MOST_AT_ONCE = 2000  # so that a rate which is too high cannot shut out every call


class Generator:
    """Plays the simulator's schedule of arrivals for the game's seed, and can be paused."""

    def __init__(self, scenario: Scenario, position: float | None) -> None:
        """The jobs up to second `position` of the schedule have arrived before, if it is given."""
        self._scenario, self._settings = scenario, settings_of(scenario)
        self._interval, self._source = interval_of(scenario), JobSource(scenario, seeds=1)
        self.has_jobs = bool(workloads := workloads_of(scenario))
        self._sizes = {
            name: size_for(name, self._settings.processor_seconds)
            for name in WORKLOADS.keys() & workloads
        }
        self.position = -1.0 if position is None else position
        self._offset: float | None = None
        """From the schedule's time to the game's. It is None during a pause."""
        self._end = math.inf
        self._round = round_at(max(self.position, 0), self._interval) - 1
        self._coming: Iterator[Job] = iter(())
        self._next: Job | None = None
        self._skips_to = self.position

    def resume(self, now: float) -> None:
        if self._offset is None and self.has_jobs:
            self._offset = now - max(self.position, 0)

    def pause(self) -> None:
        self._offset = None

    def end_at(self, time: float) -> None:
        """No job arrives at or after that time of the game."""
        self._end = time

    @property
    def due(self) -> float:
        """When `arrivals` should next be called."""
        if self._offset is None:
            return math.inf
        time = self._next.arrived if self._next else self._round * self._interval
        # Rounding must not let the first job of a round that is never played slip in.
        return due if (due := time + self._offset) < self._end - 1e-6 else math.inf

    def arrivals(self, now: float) -> Iterator[LiveJob]:
        """The jobs that are due, still without their numbers."""
        if (offset := self._offset) is None:
            return
        for _ in range(_MOST_AT_ONCE):
            if self.due > now:
                self.position = max(self.position, min(now, self._end) - offset)
                return
            if not (job := self._next):
                self._round += 1
                _, self._coming = self._source.jobs(self._scenario.seed, self._round, 0)
            elif job.arrived > self._skips_to:
                self.position, time = job.arrived, job.arrived + offset
                own = job.deadline, job.size, job.factor, job.origin, job.bytes, job.work
                yield LiveJob(
                    0, job.task, time, *own, job.result_bytes, job.bandwidth, job.relative_work
                )
            self._next = next(self._coming, None)

    def work_of(self, job: LiveJob, seconds: float) -> tuple[str, dict[str, Any]]:
        """A job's workload and input, for a node with those modelled `seconds`."""
        if (name := self._settings.workload[job.task]) == "sleep":
            return name, {"seconds": min(seconds * job.factor, MAX_SECONDS)}
        size = round(self._sizes[name] * job.size * job.relative_work)
        size = min(max(size, 1), WORKLOADS[name].largest_size)
        return name, {"seed": derive_seed(self._scenario.seed, "work", job.id), "size": size}
