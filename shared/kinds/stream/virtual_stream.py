"""One stream in virtual time: it carries the broker's jobs to modelled nodes, event by event."""

import math
from collections.abc import Iterator
from heapq import heappop
from itertools import chain

from shared.kinds.stream.arrivals import JobSource
from shared.kinds.stream.fleet import fleet_of
from shared.kinds.stream.records import StreamRecords, records_of
from shared.kinds.stream.terms import interval_of, settings_of
from shared.kinds.stream.virtual_node import VirtualNode
from shared.model.timeline import Timeline
from shared.numerics.arrays import Floats, Mask
from shared.scenario.schema import Scenario
from shared.seeds import derive_seed
from shared.streams.agenda import Agenda, Event
from shared.streams.broker import Broker
from shared.streams.job import LINK_CUT, Ending, Job
from shared.streams.ledger import Ledger
from shared.streams.log import JobLog
from shared.streams.policy import NewPolicy
from shared.streams.transit import Trip

_SPARE = 10_000  # events, beyond those of the jobs that have not ended


class VirtualStream:
    """A round is played by `open`, `run` and `close`. Jobs carry over from one to the next."""

    def __init__(
        self, scenario: Scenario, timeline: Timeline, source: JobSource, seed: int, new: NewPolicy
    ) -> None:
        self._scenario, self._timeline, self._source, self._seed = scenario, timeline, source, seed
        self._interval, self._epoch_starts = interval_of(scenario), set(timeline.starts)
        stream, nodes = settings_of(scenario), scenario.nodes
        self.agenda, self.ledger = Agenda(), Ledger(len(nodes), len(scenario.tasks))
        self._fleet = fleet_of(scenario, self.agenda, self._stop)
        self._nodes = [
            VirtualNode(
                k, node, stream, derive_seed(seed, "node", k), self.agenda, self._fleet.transit
            )
            for k, node in enumerate(nodes)
        ]
        self.senders = [node.receive for node in self._nodes]
        self.policy = new(self._fleet, derive_seed(seed, "dispatcher", 0))
        self.broker = Broker(self.policy, self, self.ledger, stream.attempts)
        for node, given in zip(self._nodes, nodes, strict=True):
            node.connect(self.broker)
            for crash in given.faults.crashes if given.faults else ():
                self.agenda.add(crash.at, self._crash, node)
                if crash.seconds:
                    self.agenda.add(crash.at + crash.seconds, self._recover, node)
        self.log: JobLog | None = None
        self._round = self._jobs_made = 0
        self._coming: Iterator[Job] = iter(())
        self._next: Job | None = None
        self.now = self._end = 0.0

    def expire_at(self, job: Job, time: float) -> None:
        self.agenda.add(time, self.broker.expire_if_waiting, job)

    def open(self, round: int, allocation: Floats, played: Mask) -> None:
        self._round, self.now, self._end = round, self._end, round * self._interval
        self._fleet.shares[:] = allocation.T.tolist()
        count, jobs = self._source.jobs(self._seed, round, self._jobs_made + 1)
        self._coming = self.log.watch(jobs) if self.log else jobs
        self._next, self._jobs_made = next(self._coming, None), self._jobs_made + count
        if round in self._epoch_starts:
            self._start_epoch(played, self.now)
        self.broker.fleet_changed(self.now)

    def step(self) -> bool:
        """Play the round's next event, and say whether there was one.

        The last round goes on until every job has ended.
        """
        events, job = self.agenda.events, self._next
        if job and job.arrived < events[0][0]:
            self.now, self._next = job.arrived, next(self._coming, None)
            self.broker.arrive(job, self.now)
            return True
        if not job and events[0][0] >= self._end:
            if not self._is_draining():
                return False
            self.ledger.settle_timeline()
        self.now, _, action, subject = heappop(events)
        action(subject, self.now)
        return True

    def run(self) -> None:
        """Play the whole round. This is `step` in a loop, written out for speed."""
        events, arrive = self.agenda.events, self.broker.arrive
        for job in chain([self._next] if self._next else [], self._coming):
            now = job.arrived
            while events[0][0] <= now:
                time, _, action, subject = heappop(events)
                action(subject, time)
            arrive(job, now)
        self._next = None
        while self.step():
            pass

    def close(self) -> StreamRecords:
        is_last = self._round == self._scenario.rounds
        if is_last:
            self._end = max(self._end, self.now)
            self.broker.abandon_waiting(self._end)
            for node, held in zip(self._nodes, self._fleet.held, strict=True):
                if held:
                    node.abandon(self._end)
        if self.log:
            self.log.flush()
        if (
            len(self.agenda.events)
            > 2 * (sum(self._fleet.held) + len(self.broker.waiting)) + _SPARE
        ):
            self.agenda.cancel(self._is_stale)
        duration = self._end - (self._round - 1) * self._interval if is_last else self._interval
        return records_of(
            self.ledger, self._fleet.transit, duration, len(self.broker.waiting), is_last
        )

    def _is_stale(self, event: Event) -> bool:
        """A job that no longer waits or travels would otherwise be kept until its deadline."""
        if isinstance(event[3], Trip):
            return event[3].is_over
        return event[2] == self.broker.expire_if_waiting and event[3] not in self.broker.waiting

    def _is_draining(self) -> bool:
        is_busy = self._round == self._scenario.rounds and self.agenda.events[0][0] < math.inf
        return is_busy and bool(self.broker.waiting or any(self._fleet.held))

    def _start_epoch(self, played: Mask, now: float) -> None:
        seconds = self._timeline.values("seconds", self._round)
        seconds[~played] = math.inf
        if self._fleet.transit:
            self._fleet.transit.enter(self._round, now)
        self._fleet.modelled[:] = seconds.T.tolist()
        changed = []
        for node, held, own in zip(self._nodes, self._fleet.held, seconds.tolist(), strict=True):
            if held and own != node.seconds:
                changed.append(node)
            node.seconds = own
        self._find_able()
        for node in changed:
            node.reconsider(now)

    def _stop(self, job: Job, now: float, why: Ending) -> None:
        """A job has not got across the network."""
        (self.broker.waste if why is LINK_CUT else self.broker.fail)(job, now, why)

    def _crash(self, node: VirtualNode, now: float) -> None:
        node.is_down = True
        self._find_able()
        node.crash(now)

    def _recover(self, node: VirtualNode, now: float) -> None:
        node.is_down = False
        self._find_able()
        self.broker.offer_waiting(now)

    def _find_able(self) -> None:
        up = [k for k, node in enumerate(self._nodes) if not node.is_down]
        self._fleet.able[:] = [[k for k in up if row[k] < math.inf] for row in self._fleet.modelled]
        self.broker.take_stock()
