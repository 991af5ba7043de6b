"""The chance in a jobs round: what arrives, who is dealt which job, and how long it takes."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from shared.caching import RecentResults
from shared.kinds.jobs.terms import settings_of
from shared.model.timeline import Timeline
from shared.numerics.arrays import Floats, Ints
from shared.scenario.schema import Scenario
from shared.seeds import derive_seed

GENERATED = -1


@dataclass(frozen=True, eq=False)
class Deal:
    """One round's jobs. The last three arrays have an entry for each that a node got, shuffled."""

    generated: Ints
    """Offered, per task."""
    submitted: Ints
    """Offered, per task."""
    seat: Ints
    task: Ints
    rank: Ints
    """A submitted job's place in its task's queue, or `GENERATED`."""

    @property
    def offered(self) -> Ints:
        return self.generated + self.submitted


class Dealer:
    """Each of its draws depends only on the game's seed and the round."""

    def __init__(self, scenario: Scenario, seed: int, timeline: Timeline) -> None:
        self.settings, self._seed, self._timeline = settings_of(scenario), seed, timeline
        self._seconds = RecentResults(partial(timeline.values, "seconds"), 4)

    def arrivals(self, round: int) -> Ints:
        """The generated jobs of each task."""
        rng = self._rng("arrivals", round)
        return np.array(
            [
                each[(round - 1) % len(each)] if isinstance(each, list) else rng.poisson(each)
                for each in self.settings.arrivals
            ],
            np.int64,
        )

    def deal(self, round: int, allocation: Floats, submitted: Ints) -> Deal:
        """Deal the round's arrivals, and the oldest `submitted` jobs of each task."""
        rng, generated, cloud = self._rng("deal", round), self.arrivals(round), len(allocation)
        counts = _rounded_shares(allocation, generated + submitted, rng.random(len(submitted)))
        parts = []
        for task, (made, sent) in enumerate(zip(generated, submitted, strict=True)):
            seat = rng.permutation(np.repeat(np.arange(cloud + 1), counts[:, task]))
            # What nobody takes of the queue stays in it, and that should be its youngest part.
            seat[made:] = seat[made:][np.argsort(seat[made:] == cloud, kind="stable")]
            rank = np.concatenate([np.full(made, GENERATED), np.arange(sent)])
            parts.append(np.stack([seat, np.full(len(seat), task), rank])[:, seat < cloud])
        jobs = rng.permutation(np.concatenate(parts, axis=1), axis=1)
        return Deal(generated, submitted, jobs[0], jobs[1], jobs[2])

    def modelled_seconds(self, round: int, deal: Deal) -> Floats:
        """How long each job would take its node: log-normal, with its `seconds` as the mean."""
        spread = self.settings.spread
        luck = self._rng("times", round).lognormal(-(spread**2) / 2, spread, len(deal.seat))
        return self._seconds.get(self._timeline.epoch_start(round))[deal.seat, deal.task] * luck

    def work_seeds(self, round: int, deal: Deal) -> Ints:
        """For each job, what a real workload would make its data from."""
        return self._rng("work", round).integers(2**48, size=len(deal.seat))

    def link_luck(self, round: int) -> np.random.Generator:
        """For the jitter of simulated links."""
        return self._rng("link", round)

    def _rng(self, purpose: str, round: int) -> np.random.Generator:
        return np.random.default_rng(derive_seed(self._seed, purpose, round))


def _rounded_shares(allocation: Floats, offered: Ints, offset: Floats) -> Ints:
    """Systematic rounding: the floor or ceiling of a N, with mean a N. The last row is the cloud.

    The shares are laid end to end, and a node gets the points i + offset that fall within its own.
    """
    ends = np.cumsum(allocation, axis=0)
    ends[ends > 1 - 1e-12] = 1  # shares that fill a task sum to 1 only to rounding
    taken = np.minimum(np.floor(ends * offered + offset).astype(np.int64), offered)
    return np.diff(taken, axis=0, prepend=0, append=offered[None])
