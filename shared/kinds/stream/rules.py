"""The rules of a stream: a node earns by its own among the jobs that ended in the round."""

from functools import cached_property, partial
from typing import Any

import numpy as np

from shared.history import ClosedRound
from shared.kinds.jobs.records import JobRecords
from shared.kinds.jobs.rules import MeasuredRules
from shared.kinds.stream.arrivals import JobSource
from shared.kinds.stream.records import StreamRecords, stream_in
from shared.kinds.stream.terms import settings_of
from shared.kinds.stream.virtual_stream import VirtualStream
from shared.model.feedback import OwnJobs, OwnStream
from shared.numerics.arrays import Floats, Ints
from shared.scenario.schema import Scenario
from shared.streams.log import JobLog, RowSink
from shared.streams.policies import policy_named


def watts_of_a_slot(scenario: Scenario) -> Floats:
    """What each node draws above idle for each running job. `busy` is with all slots in use."""
    nodes = scenario.nodes
    return np.array([(n.watts.busy - n.watts.idle) / (n.slots or 1) if n.watts else 0.0 for n in nodes])


class StreamRules(MeasuredRules):
    """u = (on time - penalty x the rest - costs) / max(N, 1) - kappa x."""

    @cached_property
    def streams(self) -> list[VirtualStream]:
        """One for each seed."""
        game, new = self.scenario, policy_named(settings_of(self.scenario).dispatcher)
        source = JobSource(game)
        return [VirtualStream(game, self.timeline, source, seed, new) for seed in self.seeds or ()]

    def log_jobs(self, sink: RowSink) -> None:
        for index, stream in enumerate(self.streams):
            stream.log = JobLog(partial(sink.add, index), partial(sink.wants, index))

    def simulate(self, closed: ClosedRound) -> ClosedRound:
        records = []
        for stream, shares in zip(self.streams, closed.allocation, strict=True):
            stream.open(closed.number, shares, closed.played)
            stream.run()
            records.append(stream.close())
        return self.settle(closed, StreamRecords.stack(records))

    def _earned(self, closed: ClosedRound, jobs: JobRecords) -> Floats:
        stream = settings_of(self.scenario)
        earned = jobs.on_time - stream.penalty * (jobs.dealt + jobs.retried - jobs.on_time)
        if stream.costs.second or stream.costs.joule:
            joules = self._watts[:, None] * jobs.seconds
            earned = earned - stream.costs.second * jobs.latency_sum - stream.costs.joule * joules
        # A node that has left may still finish a job, but is no longer in the game.
        own: Floats = earned * closed.played[:, None]
        return own

    def _own_jobs(self, closed: ClosedRound, seats: Ints | slice | int, offered: Ints) -> OwnJobs:
        jobs = stream_in(closed)
        arrays = jobs.dealt + jobs.retried, jobs.on_time, jobs.seconds, jobs.late, jobs.latency_sum
        own: Any = (each[..., seats, :].copy() for each in arrays)
        return OwnStream(offered, *own)

    @cached_property
    def _watts(self) -> Floats:
        return watts_of_a_slot(self.scenario)
