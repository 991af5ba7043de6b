"""Keeps a job that has spent an attempt away from the seats that would waste another."""

from collections import defaultdict
from dataclasses import replace

import numpy as np

from coordinator.records import QueuedJob
from shared.kinds.jobs.dealer import GENERATED, Deal
from shared.numerics.arrays import Floats, Ints, Mask

_MEMORY = 0.2  # the weight of all rounds before a seat's latest
_LAST_SEAT = 0.25  # how far a job trusts the seat of its last attempt
_NEARLY_AS_GOOD = 0.5
# A job waits for a place at a better seat only if such seats get this much of its task.
_LEAST_SHARE = 0.02
_EMPTY = -2


class Retries:
    """Changes which jobs a seat is dealt, and never gives it more than its share."""

    def __init__(self, nodes: int, tasks: int) -> None:
        self._reliability: Floats = np.ones((nodes, tasks))
        """The share of recent jobs that were on time, by node and task. It is not stored."""

    def learn(self, dealt: Ints, on_time: Ints) -> None:
        latest = _MEMORY * self._reliability + (1 - _MEMORY) * on_time / np.maximum(dealt, 1)
        self._reliability = np.where(dealt > 0, latest, self._reliability)

    def steer(self, deal: Deal, allocation: Floats, oldest: list[list[QueuedJob]]) -> Deal:
        """Move retried jobs to better seats in the deal. A job left without one stays queued."""
        rank = deal.rank.copy()
        for task, jobs in enumerate(oldest):
            if any(job.attempts for job in jobs):
                places = np.flatnonzero((deal.task == task) & (deal.rank != GENERATED))
                rank[places] = self._ranks_at(deal.seat[places], jobs, task, allocation[:, task])
        kept = rank != _EMPTY
        return replace(deal, seat=deal.seat[kept], task=deal.task[kept], rank=rank[kept])

    def _ranks_at(self, seats: Ints, jobs: list[QueuedJob], task: int, shares: Floats) -> Ints:
        """Return the rank of the job that gets each place. Retried jobs choose first."""
        by_last_seat: dict[int | None, list[int]] = defaultdict(list)
        for rank, job in enumerate(jobs):
            by_last_seat[job.last_seat].append(rank)
        untried = by_last_seat.pop(None, [])
        ranks = np.full(len(seats), _EMPTY)

        def place(waiting: list[int], suited: Mask | bool) -> None:
            free = np.flatnonzero((ranks == _EMPTY) & suited)[: len(waiting)]
            ranks[free] = waiting[: len(free)]

        for last_seat, waiting in by_last_seat.items():
            trust = self._reliability[:, task].copy()
            trust[last_seat] *= _LAST_SEAT
            place(waiting, _best(trust, shares)[seats])
        place(untried, True)
        return ranks


def _best(trust: Floats, shares: Floats) -> Mask:
    """The most trusted seats that have a share worth waiting for, and any nearly as good."""
    order = np.argsort(-trust)
    together = np.cumsum(shares[order])
    last_needed = order[np.searchsorted(together, _LEAST_SHARE * together[-1])]
    best: Mask = trust >= _NEARLY_AS_GOOD * trust[last_needed]
    return best
