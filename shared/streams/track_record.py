"""What each node has shown that it can do: all that the `shares` dispatcher knows of it."""

import math

from shared.streams.fleet import Fleet
from shared.streams.forecast import Forecast
from shared.streams.job import Job

_JOBS_REMEMBERED = 16
_DEVIATIONS = 2.0  # mean absolute ones, that a job is given to spare
_MISSES_TO_DISTRUST = 3  # in a row
_LONGEST_REST = 5  # doublings


class TrackRecord(Forecast):
    """A forecast from measured times. Its tables are tasks x nodes, for a job of size 1."""

    def __init__(self, fleet: Fleet) -> None:
        def table(value: float) -> list[list[float]]:
            return [[value] * len(fleet.names) for _ in fleet.tasks]

        super().__init__(fleet, table(0.0))
        self.needs = table(math.inf)
        """The seconds in which it can be trusted to do a job. Infinite until it has done one."""
        self.next_trial = table(0.0)
        """From when it may have a job that it is not trusted with."""
        self.usual = [0.0] * len(fleet.tasks)
        """The mean time of each task's jobs, wherever they ran."""
        self._timed, self._deviation, self._misses = table(0), table(0.0), table(0)

    def finished(self, job: Job, now: float) -> None:
        self.returned(job, now)
        task, node = job.task, job.node
        took = job.seconds / job.size
        timed = self._timed[task][node]
        error = took - self.seconds[task][node]
        if timed < _JOBS_REMEMBERED:
            self._timed[task][node] = timed = timed + 1
            if timed == 1:
                self.seconds[task][node], error = took, 0.0
                self.usual[task] = self.usual[task] or took
        self.seconds[task][node] = mean = self.seconds[task][node] + error / timed
        deviation = self._deviation[task]
        deviation[node] += (abs(error) - deviation[node]) / timed
        self.needs[task][node] = mean + _DEVIATIONS * deviation[node]
        self.usual[task] += (took - self.usual[task]) / _JOBS_REMEMBERED
        self._misses[task][node] = 0
        self.next_trial[task][node] = now + took * 2**_LONGEST_REST

    def missed(self, job: Job, now: float) -> None:
        task, node = job.task, job.node
        at_least = (had_slot := self.returned(job, now)) / job.size
        self._misses[task][node] = misses = self._misses[task][node] + 1
        if (excess := at_least - self.seconds[task][node]) > 0:
            timed = self._timed[task][node] + 1
            self.seconds[task][node] += excess / timed
            self.needs[task][node] += excess / timed
        if misses >= _MISSES_TO_DISTRUST:
            self.needs[task][node] = math.inf
        rest = max(had_slot, self.usual[task]) * 2 ** min(misses - 1, _LONGEST_REST)
        self.next_trial[task][node] = now + rest

    def begin_trial(self, task: int, node: int) -> None:
        """It gets no other until this one has ended."""
        self.next_trial[task][node] = math.inf
