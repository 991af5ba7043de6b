"""The life of a streamed job, from its arrival to its one ending.

                 .--------- None ---> waiting ---- a slot comes free, or shares change --.
    arrive --> choose <------------------------------------------------------------------'
                 |  ^--- handed back, or an attempt wasted and another left ---.
                 '--------- a node --> held -----------------------------------'

| From          | Call                               | The job ends              |
|---------------|------------------------------------|---------------------------|
| held          | `finish`                           | on time, or late          |
| held          | `waste`, with no attempt left      | failed, timed out or lost |
| held          | `fail`                             | failed, or had no room    |
| held, waiting | `expire`, `expire_if_waiting`      | expired                   |
| choose        | `refuse`, or the dispatcher drops  | refused                   |
| held, waiting | `abandon`, `abandon_waiting`       | abandoned                 |
| held, waiting | `cancel`                           | cancelled                 |

The broker does no I/O and reads no clock. Its carrier moves jobs, keeps time, and makes one of
these calls for each attempt. The simulator's carrier is a heap of events, and the coordinator's is
the work channel.
"""

import math
from bisect import insort_left
from collections import deque
from collections.abc import Callable
from operator import attrgetter
from typing import Protocol

from shared.streams.job import (
    ABANDONED,
    CANCELLED,
    EXPIRED,
    FAILED,
    LATE,
    NOWHERE,
    ON_TIME,
    REFUSED,
    Ending,
    Job,
)
from shared.streams.ledger import Ledger
from shared.streams.policy import DROP, Policy

_SPARE_PLACES = 1000


class Carrier(Protocol):
    """None of these may call the broker before it returns."""

    senders: list[Callable[[Job, float], None]]
    """For each node, what takes a job there at the given time."""

    def expire_at(self, job: Job, time: float) -> None:
        """Call `expire_if_waiting` at that time."""


class Broker:
    """Holds the jobs that wait, and asks the dispatcher where each goes."""

    def __init__(self, policy: Policy, carrier: Carrier, ledger: Ledger, attempts: int) -> None:
        self._policy, self._ledger, self._attempts = policy, ledger, attempts
        self._drops_overdue = policy.fleet.drops_overdue
        self._choose, self._forecast = policy.choose, policy.forecast
        self._senders, self._expire_at = carrier.senders, carrier.expire_at
        self._held, self._able = policy.fleet.held, policy.fleet.able
        self._queues: dict[int, deque[Job]] = {}
        """By task, oldest first. Jobs that no longer wait are skipped when they come up."""
        self.waiting: set[Job] = set()
        self._transit = policy.fleet.transit
        self._cut_off: list[Job] = []
        """Waiting jobs with no route to any able node. They would hold up those of other sites."""

    def arrive(self, job: Job, now: float) -> None:
        able = self.able_for(job) if self._transit else self._able[job.task]
        if not able or (node := self._choose(job, able, now)) is None:
            self._hold(job)
        else:
            self._carry_out(job, node, now)

    def refuse(self, job: Job, now: float) -> None:
        """In place of `arrive`, for a job that there is no room for."""
        self._end(job, REFUSED, now)

    def restore(self, job: Job, node: int, now: float) -> None:
        """In place of `arrive`, after a restart. The job is at that node, or waits."""
        self._hold(job) if node == NOWHERE else self._carry_out(job, node, now)

    def finish(self, job: Job, now: float, offers: bool = True) -> None:
        """With many at once, it is quicker to offer the waiting jobs only after the last."""
        self._held[job.node] -= 1
        if self._forecast:
            self._forecast.finished(job, now)
        job.ended, job.ending = now, ON_TIME if now <= job.arrived + job.deadline else LATE
        self._ledger.finished(job)
        if self.waiting and offers:
            self._offer_for(job.node, now)

    def fail(self, job: Job, now: float, why: Ending = FAILED) -> None:
        """It is not tried again."""
        self._take_back(job, now)
        self._end(job, why, now)
        if self.waiting:
            self._offer_for(job.node, now)

    def expire(self, job: Job, now: float) -> None:
        self.fail(job, now, EXPIRED)

    def expire_if_waiting(self, job: Job, now: float) -> None:
        if job in self.waiting:
            self.waiting.remove(job)
            self._end(job, EXPIRED, now)
            self._offer([job.task], now)

    def waste(self, job: Job, now: float, why: Ending) -> None:
        """An attempt came to nothing. If it was the last, the job ends in that way."""
        self._take_back(job, now)
        if job.attempts < self._attempts:
            self._ledger.retried(job)
            job.avoid = job.node
            self._again(job, now)
        else:
            self._end(job, why, now)
        self.offer_waiting(now)

    def hand_back(self, job: Job, now: float) -> None:
        """Its node will not start it, which costs it no attempt."""
        self._undo_sending(job, now)
        self._again(job, now)

    def move(self, job: Job, node: int, now: float) -> None:
        """Send a job that has not started to another node."""
        self._undo_sending(job, now)
        self._carry_out(job, node, now)

    def abandon(self, job: Job, now: float) -> None:
        self._take_back(job, now)
        self._end(job, ABANDONED, now)

    def abandon_waiting(self, now: float) -> None:
        for job in sorted(self.waiting, key=lambda job: job.id):
            self._end(job, ABANDONED, now)
        self.waiting.clear()

    def cancel(self, job: Job, now: float) -> None:
        """That is not its node's fault."""
        if job in self.waiting:
            self.waiting.remove(job)
        else:
            self._release(job, now)
        self._end(job, CANCELLED, now)
        self.offer_waiting(now)

    def fleet_changed(self, now: float) -> None:
        self.take_stock()
        self.offer_waiting(now)

    def take_stock(self) -> None:
        """As `fleet_changed`, but offers no job yet. Those that were cut off queue again."""
        self._policy.fleet_changed()
        cut_off, self._cut_off = self._cut_off, []
        for job in filter(self.waiting.__contains__, cut_off):
            self._enqueue(job)

    def place(self, job: Job, node: int, now: float) -> None:
        """Decide for a waiting job, in place of the dispatcher."""
        self.waiting.remove(job)
        self._carry_out(job, node, now)

    def offer_waiting(self, now: float) -> None:
        self._offer(list(self._queues), now)

    def able_for(self, job: Job) -> list[int]:
        """A retry goes to another node, if there is one."""
        able = self._able[job.task]
        if self._transit:
            routes = self._transit.routes(job)
            able = [node for node in able if routes[node]]
        if job.avoid == NOWHERE:
            return able
        return [node for node in able if node != job.avoid] or able

    def _offer_for(self, node: int, now: float) -> None:
        if tasks := self._policy.tasks_for(node, self._queues):
            self._offer(tasks, now)

    def _offer(self, tasks: list[int], now: float) -> None:
        """Put the oldest jobs of these tasks to the dispatcher, until each has to wait on."""
        heads = [*filter(None, map(self._oldest, tasks))]
        while heads:
            job = min(heads, key=self._policy.urgency) if len(heads) > 1 else heads[0]
            heads.remove(job)
            if self._drops_overdue and now >= job.arrived + job.deadline:
                continue  # it expires in this very moment, and the rest are offered then
            if (able := self.able_for(job)) and (node := self._choose(job, able, now)) is not None:
                self.place(job, node, now)
            elif not able and self._able[job.task]:
                self._cut_off.append(self._queues[job.task].popleft())
            else:
                continue
            if following := self._oldest(job.task):
                heads.append(following)

    def _carry_out(self, job: Job, node: int, now: float) -> None:
        if node == DROP:
            self._end(job, REFUSED, now)
            return
        job.node = node
        job.attempts += 1
        self._held[node] += 1
        if self._forecast:
            self._forecast.sent(job, now)
        self._senders[node](job, now)

    def _hold(self, job: Job) -> None:
        self._enqueue(job)
        self.waiting.add(job)
        if self._drops_overdue and job.deadline < math.inf:
            self._expire_at(job, job.arrived + job.deadline)

    def _enqueue(self, job: Job) -> None:
        queue = self._queues.setdefault(job.task, deque())
        if len(queue) > 2 * len(self.waiting) + _SPARE_PLACES:  # behind a job that waits for ever
            queue = self._queues[job.task] = deque(filter(self.waiting.__contains__, queue))
        if queue and queue[-1].id > job.id:  # it is back from a node, and keeps its place
            insort_left(queue, job, key=attrgetter("id"))
        else:
            queue.append(job)

    def _again(self, job: Job, now: float) -> None:
        job.node, job.started, job.seconds, job.under_way = NOWHERE, None, 0.0, 0.0
        job.link_joules = 0.0
        if self._drops_overdue and now >= job.arrived + job.deadline:
            self._end(job, EXPIRED, now)
        elif not (able := self.able_for(job)) or (node := self._choose(job, able, now)) is None:
            self._hold(job)
        else:
            self._carry_out(job, node, now)

    def _oldest(self, task: int) -> Job | None:
        queue = self._queues.get(task)
        while queue:
            if queue[0] in self.waiting:
                return queue[0]
            queue.popleft()
        self._queues.pop(task, None)
        return None

    def _undo_sending(self, job: Job, now: float) -> None:
        self._release(job, now)
        job.attempts -= 1

    def _release(self, job: Job, now: float) -> None:
        self._held[job.node] -= 1
        if self._forecast:
            self._forecast.handed_back(job, now)

    def _take_back(self, job: Job, now: float) -> None:
        self._held[job.node] -= 1
        if self._forecast:
            self._forecast.missed(job, now)

    def _end(self, job: Job, ending: Ending, now: float) -> None:
        job.ended, job.ending = now, ending
        self._ledger.unfinished(job)
