"""The rules of a jobs game: a node earns by the jobs that it finishes on time."""

from abc import abstractmethod
from functools import cached_property, partial
from typing import Any

import numpy as np

from shared.caching import RecentResults
from shared.history import ClosedRound
from shared.kinds.jobs.dealer import Dealer
from shared.kinds.jobs.records import JobRecords, jobs_in
from shared.kinds.jobs.virtual_rounds import VirtualRounds
from shared.model.feedback import Feedback, OwnJobs
from shared.model.rules import Rules
from shared.numerics.arrays import Floats, Ints


class MeasuredRules(Rules):
    """For the kinds whose nodes run jobs: u = earned / max(N, 1) - kappa x.

    Only the cost is known at the close.
    """

    def settle(self, closed: ClosedRound, jobs: JobRecords) -> ClosedRound:
        """A resolved round, with what its jobs have earned."""
        earned = self._earned(closed, jobs) / np.maximum(jobs.offered[..., None, :], 1)
        return closed._replace(utility=earned + closed.utility, records=jobs)

    def feedback(
        self, closed: ClosedRound, seats: Ints | slice | int, informed: bool = False
    ) -> Feedback:
        feedback = super().feedback(closed, seats)
        if closed.records:  # it has none while its jobs are out
            of_all = jobs_in(closed).offered
            offered = np.empty(feedback.request.shape, np.int64)
            offered[:] = of_all if isinstance(seats, int) else of_all[..., None, :]
            feedback.jobs = self._own_jobs(closed, seats, offered)
        return feedback

    @abstractmethod
    def _earned(self, closed: ClosedRound, jobs: JobRecords) -> Floats: ...

    @abstractmethod
    def _own_jobs(
        self, closed: ClosedRound, seats: Ints | slice | int, offered: Ints
    ) -> OwnJobs: ...

    @cached_property
    def _kappa(self) -> RecentResults[Floats]:
        return RecentResults(partial(self.timeline.values, "kappa"), 4)

    def _utility_at_close(
        self, round: int, request: Floats, total: Floats, allocation: Floats
    ) -> Floats:
        return 0 - self._kappa.get(self.timeline.epoch_start(round)) * request


class JobRules(MeasuredRules):
    """A node earns its jobs on time, less a penalty for each of the rest."""

    @cached_property
    def dealer(self) -> Dealer:
        return Dealer(self.scenario, self.scenario.seed, self.timeline)

    def simulate(self, closed: ClosedRound) -> ClosedRound:
        pairs = zip(self._virtual_games, closed.allocation, strict=True)
        jobs = [game.play(closed.number, shares, closed.played) for game, shares in pairs]
        return self.settle(closed, JobRecords.stack(jobs))

    def _earned(self, closed: ClosedRound, jobs: JobRecords) -> Floats:
        lost: Any = self.dealer.settings.penalty * (jobs.dealt - jobs.on_time)
        earned: Floats = jobs.on_time - lost
        return earned

    def _own_jobs(self, closed: ClosedRound, seats: Ints | slice | int, offered: Ints) -> OwnJobs:
        jobs = jobs_in(closed)
        own: Any = (each[..., seats, :].copy() for each in (jobs.dealt, jobs.on_time, jobs.seconds))
        return OwnJobs(offered, *own)

    @cached_property
    def _virtual_games(self) -> list[VirtualRounds]:
        dealers = (Dealer(self.scenario, seed, self.timeline) for seed in self.seeds or ())
        return [VirtualRounds(self.scenario, dealer) for dealer in dealers]
