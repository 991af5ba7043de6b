"""The rules of a jobs game: a node earns by the jobs that it finishes on time."""

from functools import cached_property
from typing import Any

import numpy as np

from shared.history import ClosedRound
from shared.kinds.jobs.dealer import Dealer
from shared.kinds.jobs.records import JobRecords, jobs_in
from shared.kinds.jobs.virtual_rounds import VirtualRounds
from shared.model.feedback import Feedback, OwnJobs
from shared.model.rules import Rules
from shared.numerics.arrays import Floats, Ints


class JobRules(Rules):
    """u = (on time - penalty x late) / max(N, 1) - kappa x. Only the cost is known at the close."""

    @cached_property
    def dealer(self) -> Dealer:
        return Dealer(self.scenario, self.scenario.seed, self.timeline)

    def settle(self, closed: ClosedRound, jobs: JobRecords) -> ClosedRound:
        """A resolved round, with what its jobs have earned."""
        earned = jobs.on_time - self.dealer.settings.penalty * (jobs.dealt - jobs.on_time)
        utility = earned / np.maximum(jobs.offered[..., None, :], 1) + closed.utility
        return closed._replace(utility=utility, records=jobs)

    def simulate(self, closed: ClosedRound) -> ClosedRound:
        pairs = zip(self._virtual_games, closed.allocation, strict=True)
        jobs = [game.play(closed.number, shares, closed.played) for game, shares in pairs]
        return self.settle(closed, JobRecords.stack(jobs))

    def feedback(
        self, closed: ClosedRound, seats: Ints | slice | int, informed: bool = False
    ) -> Feedback:
        feedback = super().feedback(closed, seats)
        if closed.records:  # it has none while its jobs are out
            jobs = jobs_in(closed)
            own: Any = (
                each[..., seats, :].copy() for each in (jobs.dealt, jobs.on_time, jobs.seconds)
            )
            offered = np.empty(feedback.request.shape, np.int64)
            offered[:] = jobs.offered if isinstance(seats, int) else jobs.offered[..., None, :]
            feedback.jobs = OwnJobs(offered, *own)
        return feedback

    @cached_property
    def _virtual_games(self) -> list[VirtualRounds]:
        dealers = (Dealer(self.scenario, seed, self.timeline) for seed in self.seeds or ())
        return [VirtualRounds(self.scenario, dealer) for dealer in dealers]

    def _utility_at_close(
        self, round: int, request: Floats, total: Floats, allocation: Floats
    ) -> Floats:
        return 0 - self.dealer.in_force("kappa", round) * request
