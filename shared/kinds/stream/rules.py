"""The rules of a stream: a node earns by its own among the jobs that ended in the round."""

from functools import cached_property
from typing import Any

import numpy as np

from shared.history import ClosedRound
from shared.kinds.jobs.records import JobRecords
from shared.kinds.jobs.rules import MeasuredRules
from shared.kinds.stream.arrivals import JobSource, expected_jobs
from shared.kinds.stream.fleet import watts_of_a_slot
from shared.kinds.stream.records import StreamRecords, stream_in
from shared.kinds.stream.terms import settings_of
from shared.kinds.stream.virtual_stream import VirtualStream
from shared.model.feedback import OwnJobs, OwnStream
from shared.numerics.arrays import Floats, Ints
from shared.streams.log import JobLog, RowSink
from shared.streams.policies import policy_named
from shared.streams.policy import NewPolicy


class StreamRules(MeasuredRules):
    """u = (on time - penalty x the rest - costs) / max(N, 1) - kappa x."""

    def streams_under(self, new: NewPolicy) -> list[VirtualStream]:
        """One for each seed."""
        game, source = self.scenario, JobSource(self.scenario, len(self.seeds or ()))
        return [VirtualStream(game, self.timeline, source, seed, new) for seed in self.seeds or ()]

    def log_jobs(self, sink: RowSink) -> None:
        if sink.wants(expected_jobs(self.scenario) * len(self._streams)):
            for index, stream in enumerate(self._streams):
                stream.log = JobLog(sink, index)

    def simulate(self, closed: ClosedRound) -> ClosedRound:
        records = []
        for stream, shares in zip(self._streams, closed.allocation, strict=True):
            stream.open(closed.number, shares, closed.played)
            stream.run()
            records.append(stream.close())
        return self.settle(closed, StreamRecords.stack(records))

    def _earned(self, closed: ClosedRound, jobs: JobRecords) -> Floats:
        wasted = jobs.dealt + jobs.retried - jobs.on_time
        earned = jobs.on_time - settings_of(self.scenario).penalty * wasted - self._costs(jobs)
        # A node that has left may still finish a job, but is no longer in the game.
        own: Floats = earned * closed.played[:, None]
        return own

    def _own_jobs(self, closed: ClosedRound, seats: Ints | slice | int, offered: Ints) -> OwnJobs:
        jobs = stream_in(closed)
        arrays = jobs.dealt + jobs.retried, jobs.on_time, jobs.seconds, jobs.late, jobs.latency_sum
        own: Any = (each[..., seats, :].copy() for each in (*arrays, self._costs(jobs)))
        duration = np.empty(offered.shape)
        duration.T[:] = jobs.duration  # one for each seed
        return OwnStream(offered, *own, duration=duration)  # type: ignore[misc]

    def _costs(self, jobs: JobRecords) -> Floats:
        prices, joules = settings_of(self.scenario).costs, self._watts[:, None] * jobs.seconds
        costs: Floats = prices.second * jobs.latency_sum + prices.joule * (
            joules + jobs.link_joules
        )
        return costs

    @cached_property
    def _streams(self) -> list[VirtualStream]:
        return self.streams_under(policy_named(settings_of(self.scenario).dispatcher))

    @cached_property
    def _watts(self) -> Floats:
        return watts_of_a_slot(self.scenario)
