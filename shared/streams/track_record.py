"""What each node has shown that it can do: all that the `shares` dispatcher knows of it."""

import math
from dataclasses import dataclass

from shared.streams.fleet import Fleet, put
from shared.streams.forecast import Forecast
from shared.streams.job import Job
from shared.streams.timetable import Timetable

_JOBS_REMEMBERED = 16.0
_DEVIATIONS = 2.0  # mean absolute ones, that a job is given to spare
_MISSES_TO_DISTRUST = 3  # in a row
_OUTLIER = 10.0  # times the mean; one long job among short ones says little about its node
# After each miss in a row, a node waits twice as long for a trial, up to this many of its jobs.
_LONGEST_REST = 32.0


@dataclass(slots=True)
class _Pair:
    """One node's record with one task."""

    timed: float = 0.0
    deviation: float = 0.0
    misses: int = 0
    next_trial: float = 0.0


class TrackRecord(Forecast):
    """A forecast from measured times. Its tables are tasks x nodes, for a job of size 1."""

    def __init__(self, fleet: Fleet) -> None:
        super().__init__(fleet, [[0.0] * len(fleet.names) for _ in fleet.tasks])
        self.needs = [[math.inf] * len(fleet.names) for _ in fleet.tasks]
        """The seconds in which it can be trusted to do a job. Infinite until it has done one."""
        self.usual = [0.0] * len(fleet.tasks)
        """The mean time of each task's jobs, wherever they ran."""
        self._pairs = [[_Pair() for _ in fleet.names] for _ in fleet.tasks]

    def seated(self, node: int) -> None:
        super().seated(node)
        for seconds, needs, pairs in zip(self.seconds, self.needs, self._pairs, strict=True):
            put(seconds, node, 0.0)
            put(needs, node, math.inf)
            put(pairs, node, _Pair())

    def finished(self, job: Job, now: float) -> None:
        self.returned(job, now)
        task, node, took = job.task, job.node, job.seconds / (job.size * job.relative_work)
        means, pair, usual = self.seconds[task], self._pairs[task][node], self.usual
        if took > _OUTLIER * means[node] > 0.0:
            took = _OUTLIER * means[node]
        if pair.timed < _JOBS_REMEMBERED:
            if not pair.timed:
                means[node], usual[task] = took, usual[task] or took
            pair.timed += 1.0
        error = took - means[node]
        means[node] = mean = means[node] + error / pair.timed
        pair.deviation += ((error if error > 0.0 else -error) - pair.deviation) / pair.timed
        self.needs[task][node] = mean + _DEVIATIONS * pair.deviation
        usual[task] += (took - usual[task]) / _JOBS_REMEMBERED
        pair.misses, pair.next_trial = 0, now + took * job.size * job.relative_work * _LONGEST_REST

    def missed(self, job: Job, now: float) -> None:
        task, node, had_slot = job.task, job.node, self.returned(job, now)
        pair = self._pairs[task][node]
        pair.misses += 1
        # Its true time is unknown, but is at least as long as it had a slot.
        if (excess := had_slot / (job.size * job.relative_work) - self.seconds[task][node]) > 0:
            self.seconds[task][node] += excess / (pair.timed + 1)
            self.needs[task][node] += excess / (pair.timed + 1)
        if pair.misses >= _MISSES_TO_DISTRUST:
            self.needs[task][node] = math.inf
        rest = min(2.0 ** min(pair.misses - 1, 64), _LONGEST_REST)
        pair.next_trial = now + rest * max(had_slot, self.usual[task])

    def handed_back(self, job: Job, now: float) -> None:
        self.returned(job, now)
        self._pairs[job.task][job.node].next_trial = now

    def is_due_a_trial(self, job: Job, node: int, now: float) -> bool:
        """Whether the node may try a job that it is not trusted with. Only a fresh one will do."""
        is_fresh = now - job.arrived <= job.deadline / 4
        return is_fresh and now >= self._pairs[job.task][node].next_trial

    def is_untried(self, task: int, node: int) -> bool:
        pair = self._pairs[task][node]
        return not (pair.timed or pair.misses)

    def start_trial(self, task: int, node: int) -> None:
        """It gets no other until this one has ended."""
        self._pairs[task][node].next_trial = math.inf


class RemoteRecord(TrackRecord):
    """For a game with a network, buffers or speeds. A timetable follows the nodes' queues."""

    def __init__(self, fleet: Fleet) -> None:
        super().__init__(fleet)
        self._fleet, self.timetable = fleet, Timetable(fleet, self._seconds_for)
        self._latest: dict[int, Job] = {}
        """The last job that each node with a speed has finished."""

    def seated(self, node: int) -> None:
        super().seated(node)
        self.timetable.seated(node)

    def backlog(self, node: int, now: float, trip: float = 0.0) -> float:
        return self.timetable.backlog(node, now, trip)

    def sent(self, job: Job, now: float) -> None:
        self.timetable.sent(job, now)

    def returned(self, job: Job, now: float) -> float:
        return self.timetable.returned(job, now)

    def finished(self, job: Job, now: float) -> None:
        is_first = self.is_untried(job.task, job.node)
        super().finished(job, now)
        if self._fleet.by_speed[job.node] and job.work:
            self._latest[job.node] = job
            if is_first:
                self._extend_to_other_tasks(job.task, job.node)

    def is_due_a_trial(self, job: Job, node: int, now: float) -> bool:
        """A trial is not needed where a recent job of any task shows how long this one takes."""
        if latest := self._latest.get(node):
            seconds = latest.seconds * job.work * job.size / (latest.work * latest.size)
            is_known = seconds > job.deadline or self.needs[job.task][node] < math.inf
            if is_known and now < latest.ended + _LONGEST_REST * seconds:
                return False
        return super().is_due_a_trial(job, node, now)

    def _seconds_for(self, job: Job, node: int) -> float:
        seconds = self.seconds[job.task][node] or self.usual[job.task]
        return seconds * job.size * job.relative_work

    def _extend_to_other_tasks(self, task: int, node: int) -> None:
        """Where time goes by work, one job tells of all. Only the ratios of work are read."""
        work = [row[node] for row in self._fleet.modelled]
        for other in range(len(work)) if 0 < work[task] < math.inf else ():
            if work[other] and self.is_untried(other, node):
                seconds = self.seconds[task][node] * work[other] / work[task]
                self.seconds[other][node] = self.needs[other][node] = seconds
                self.usual[other] = self.usual[other] or seconds
