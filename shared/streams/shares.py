"""The dispatcher that carries out the game: jobs go by the shares, within what nodes have shown.

It tries these in order.

1. The node that is furthest behind its share, of those that are not full and can be trusted to
   finish the job in time. A node that has not shown that gets one job on trial, now and then.
2. A trusted node with a free slot, the largest share first. So a node takes more than its share
   only when it has nothing else to do, and an excess never queues ahead of its own work. This
   comes first if the wait at the node of step 1 would use up much of the job's time.
3. If a busy node could still do it in time, the job waits. If none could any more, it is dropped.
   A job without a deadline that has waited for long may go to a free slot of an untried node. Or
   else a new node would use only one slot for as long as its first job takes.
4. If no node ever could, or if late jobs are to be finished, any free slot.

In a network, every step passes over the nodes whose links or buffer have no room for the job.

In choosing, it never compares two nodes' speeds. Who does what is for the nodes to decide.
"""

import math
from collections.abc import Iterable
from typing import TypeAlias

from shared.streams.access import Access, wait_or_drop
from shared.streams.fleet import put
from shared.streams.job import NOWHERE, Job
from shared.streams.policy import DROP, Policy
from shared.streams.track_record import RemoteRecord, TrackRecord
from shared.streams.turns import BORROWED, Turns

_Delays: TypeAlias = list[float] | Access

# A node is full when more than this many jobs a slot queue there, or when its wait is this
# many of the task's usual jobs. Its queue may always cover the time that jobs are under way.
_MOST_QUEUED, _LONGEST_WAIT = 3, 24.0
# A wait is only a forecast: a long job ahead may run over by more than this one can spare.
_WAIT_MARGIN, _SAFE_WAIT_MARGIN = 2.0, 4.0
_FAR_BEHIND = 1.0  # jobs; of the nodes that are further behind, the one that is due first will do
# A node's queue is first come, first served. So a patient job may fill only this share of the
# tightest deadline among the node's main tasks: those with this share of its largest task's jobs.
_PATIENT_PART, _MAIN_TASK = 0.35, 0.2
_LONG_WAIT_SECONDS = 1.0
_OVERRUN = 2.0  # times what the node can be trusted to need


class Shares(Policy):
    """It goes by what it has measured, and never reads the scenario's `seconds`."""

    forecast: TrackRecord

    def start(self) -> None:
        fleet = self.fleet
        self._remote = None if fleet.is_plain else RemoteRecord(fleet)
        self.forecast = self._remote or TrackRecord(fleet)
        self._turns = [Turns() for _ in self.fleet.tasks]
        self._tightest = [math.inf] * len(self.fleet.names)
        self._most_queued = [_MOST_QUEUED * slots for slots in self.fleet.slots]
        self._newest = -1

    def seated(self, node: int) -> None:
        super().seated(node)
        put(self._tightest, node, math.inf)
        put(self._most_queued, node, _MOST_QUEUED * self.fleet.slots[node])

    def fleet_changed(self) -> None:
        fleet = self.fleet
        largest, self._tightest = [0.0] * len(fleet.names), [math.inf] * len(fleet.names)
        for turns, shares, able in zip(self._turns, fleet.shares, fleet.able, strict=True):
            turns.share_out(shares, able)
            for _, node, share, _ in turns.order:
                if (jobs := turns.arrived * share) > largest[node]:
                    largest[node] = jobs
        for turns in sorted(self._turns, key=lambda turns: -turns.deadline):
            for _, node, share, _ in turns.order:
                if turns.arrived * share >= _MAIN_TASK * largest[node]:
                    self._tightest[node] = turns.deadline

    def urgency(self, job: Job) -> tuple[float, ...]:
        return job.arrived + job.deadline, job.id

    def tasks_for(self, node: int, waiting: Iterable[int]) -> list[int]:
        if self.fleet.held[node] < self.fleet.room[node] or self._remote:
            return list(waiting)
        tasks = []
        for task in waiting:
            turns = self._turns[task]
            if (turn := turns.of_node.get(node)) and turn[0] <= turns.arrived + BORROWED:
                tasks.append(task)
        return tasks

    def choose(self, job: Job, able: list[int], now: float) -> int | None:
        task, fleet, record = job.task, self.fleet, self.forecast
        size = job.size * job.relative_work
        turns, left = self._turns[task], job.arrived + job.deadline - now
        if job.id > self._newest:
            self._newest, turns.deadline = job.id, job.deadline
            turns.arrived += 1.0
        avoid = job.avoid
        if avoid != NOWHERE and len(turns.order) == 1:
            avoid = NOWHERE
        held, slots, needs = fleet.held, fleet.slots, record.needs[task]
        access = Access(fleet, self._remote, job, now) if self._remote else None
        delay = fleet.delay if access is None else access
        clock, best, most_owed = turns.arrived, NOWHERE, -1e300
        for due, node, share, level in turns.order:
            if due > clock and (best != NOWHERE or due > clock + BORROWED):
                break
            beyond_slots = held[node] - slots[node]
            if (is_deep := beyond_slots > self._most_queued[node]) and not delay[node]:
                continue
            if (owed := (clock - level) * share) <= most_owed or node == avoid:
                continue
            spare = left - delay[node] - (need := needs[node] * size)
            if beyond_slots < 0 or (access is not None and not access.wait(node)):
                if (is_trial := not spare > 0.0) and not (
                    (access is None or access[node] < left)
                    and record.is_due_a_trial(job, node, now)
                ):
                    continue
                is_tight = False
            else:
                if access is None:  # this is `backlog`, written out for speed
                    wait = record.first_free[node] - now
                    wait = record.queued_seconds[node] + (wait if wait > 0.0 else 0.0)
                else:
                    wait = access.wait(node)
                if not wait * _WAIT_MARGIN < spare:  # which is NaN with no deadline and no trust
                    continue
                if wait >= delay[node] and (
                    is_deep
                    or wait > _LONGEST_WAIT * record.usual[task]
                    or (
                        job.deadline > (tightest := self._tightest[node])
                        and wait + need / slots[node] > _PATIENT_PART * tightest
                    )
                ):
                    continue
                is_trial, is_tight = False, wait * _SAFE_WAIT_MARGIN > spare
            best, most_owed, needs_trial, is_risky = node, owed, is_trial, is_tight
            if owed > _FAR_BEHIND:
                break
        if best == NOWHERE:
            return self._beyond_shares(job, avoid, left, delay, now)
        idle = self._trusted_with_room(job, avoid, left, delay, slots) if is_risky else None
        if idle is not None:
            return turns.give(idle)
        if needs_trial:
            record.start_trial(task, best)
        return turns.give(best)

    def is_overrunning(self, job: Job, seconds: float) -> bool:
        need = self.forecast.needs[job.task][job.node] * job.size * job.relative_work
        return seconds > _OVERRUN * need

    def idle_node_for(self, job: Job, behind: int, now: float) -> int | None:
        """Without a deadline, nothing else keeps the end of a batch from waiting at a slow node."""
        if job.deadline < math.inf or self._remote:
            return None
        fleet, needs = self.fleet, self.forecast.needs[job.task]
        stay = max(self.forecast.first_free[job.node] - now, 0.0)
        stay += needs[job.node] * job.size * (1 + behind / fleet.slots[job.node])
        for node in self._turns[job.task].of_node:
            is_idle = fleet.held[node] < fleet.slots[node] and node not in (job.node, job.avoid)
            if is_idle and needs[node] * job.size < min(stay, now - job.arrived):
                return node
        return None

    def _trusted_with_room(
        self, job: Job, avoid: int, left: float, delay: _Delays, most: list[int]
    ) -> int | None:
        """Step 2, among the nodes that hold fewer jobs than `most` gives them."""
        needs, held = self.forecast.needs[job.task], self.fleet.held
        size, remote = job.size * job.relative_work, self._remote
        for node in self._turns[job.task].of_node:
            is_free = held[node] < most[node] or (remote and self._finds_a_slot(job, node, delay))
            if is_free and node != avoid and needs[node] * size + delay[node] < left:
                return node
        return None

    def _finds_a_slot(self, job: Job, node: int, delay: _Delays) -> bool:
        """Whether a trusted node will have a slot by the time that the job has got there."""
        is_trusted = self.forecast.needs[job.task][node] < math.inf
        return is_trusted and isinstance(delay, Access) and not delay.wait(node)

    def _beyond_shares(
        self, job: Job, avoid: int, left: float, delay: _Delays, now: float
    ) -> int | None:
        turns, needs = self._turns[job.task], self.forecast.needs[job.task]
        held, room, size = self.fleet.held, self.fleet.room, job.size * job.relative_work
        if (trusted := self._trusted_with_room(job, avoid, left, delay, room)) is not None:
            return turns.give(trusted)
        nodes: Iterable[int] = turns.of_node
        if self._remote and not (nodes := [node for node in nodes if delay[node] < math.inf]):
            return wait_or_drop(self.fleet, job, now)
        if left == math.inf and now - job.arrived > _LONG_WAIT_SECONDS:
            for node in nodes:
                if held[node] < self.fleet.slots[node] and self.forecast.is_untried(job.task, node):
                    return turns.give(node)
        quickest = math.inf
        for node in nodes:
            if node != avoid and (need := needs[node] * size + delay[node]) < quickest:
                if need < left:
                    return None
                quickest = need
        if self.fleet.drops_overdue:
            if quickest < job.deadline:
                return DROP
            if left < job.deadline / 2:
                return None  # a slot is better spent on a fresh job
        for node in nodes:
            # It is not trusted with more than its slots, whatever it asks.
            is_free = held[node] < min(room[node], self.fleet.slots[node])
            if node != avoid and (is_free or self._finds_a_slot(job, node, delay)):
                return turns.give(node)
        return None
