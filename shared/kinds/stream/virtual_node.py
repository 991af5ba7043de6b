"""A modelled node: its slots, its queue, its buffer, its link and its faults.

Jobs are served first come, first served, so a job's whole stay is known once it reaches the node.
It therefore takes one event, for the moment when the coordinator learns what came of it. The rare
things that upset such a plan, as a crash does, cancel those events.
"""

import math
import random
from collections.abc import Callable
from heapq import heappush, heapreplace

from shared.kinds.stream.buffer import Buffer
from shared.kinds.stream.settings import StreamSettings
from shared.scenario.schema import Node
from shared.streams.agenda import Action, Agenda, Event
from shared.streams.broker import Broker
from shared.streams.job import BUFFER_FULL, FAILED, LOST, MESSAGE_BYTES, TIMED_OUT, Job
from shared.streams.transit import Transit


class VirtualNode:
    """Plans each job that it is sent, and has the agenda tell the broker."""

    def __init__(
        self,
        index: int,
        node: Node,
        stream: StreamSettings,
        seed: int,
        agenda: Agenda,
        transit: Transit | None,
    ) -> None:
        self._index, self._link, self._faults, self._agenda = index, node.link, node.faults, agenda
        self._timeout, self._drops = stream.timeout or math.inf, stream.overdue == "drop"
        self._is_plain = not (node.link or node.faults or stream.timeout or node.goes_by_speed)
        self._transit, self._by_speed = transit, node.goes_by_speed
        self._buffer = None if node.buffer is None else Buffer(node.buffer)
        self._free_at = [0.0] * (node.slots or 1)
        """A heap: when each slot has done all that is planned for it."""
        self._random = random.Random(seed)
        self.seconds: list[float] = []
        """Per task. All are infinite while it is out of the game."""
        self.is_down = False
        self._admit: Action = self._plan_if_it_fits if self._buffer else self._plan
        self._enter: Action = self._travel if node.link else self._admit
        self.receive: Callable[[Job, float], None] = self._cross if transit else self._enter

    def connect(self, broker: Broker) -> None:
        self._broker = broker
        self._expire: Action = broker.expire
        self._finish: Action = broker.finish
        if self._transit:
            self._finish = self._cross_back

    def reconsider(self, now: float) -> None:
        """Its times have changed: plan the jobs that wait at it anew."""
        waiting = self._agenda.cancel(lambda event: self._waits_here(event, now))
        self._empty(now)
        for event in self._agenda.events:
            if self._holds(event) and (job := event[3]).started is not None:
                heapreplace(self._free_at, max(job.started + job.seconds, now))
        for *_, job in waiting:
            job.started, job.seconds = None, 0.0
            self._land(job, now)

    def crash(self, now: float) -> None:
        """Running jobs have used an attempt. The others have not."""
        self._empty(now)
        for *_, job in self._agenda.cancel(self._holds):
            if job.started is None or job.started >= now:
                self._broker.hand_back(job, now)
            else:
                job.seconds = min(job.seconds, now - job.started)
                self._broker.waste(job, now, LOST)

    def abandon(self, now: float) -> None:
        """Give up the jobs that would never end."""
        for *_, job in self._agenda.cancel(self._holds):
            if job.started is not None:
                job.seconds = min(job.seconds, now - job.started)
            self._broker.abandon(job, now)

    def _empty(self, now: float) -> None:
        self._free_at[:] = [now] * len(self._free_at)
        if self._buffer:
            self._buffer.clear()

    def _cross(self, job: Job, now: float) -> None:
        assert self._transit
        self._transit.send(job, now, self._reach_site)

    def _reach_site(self, job: Job, now: float) -> None:
        if self.is_down or self.seconds[job.task] == math.inf:
            self._broker.hand_back(job, now)
        else:
            self._enter(job, now)

    def _cross_back(self, job: Job, now: float) -> None:
        assert self._transit
        self._transit.bring_back(job, now, self._broker.finish)

    def _travel(self, job: Job, now: float) -> None:
        job.under_way += (trip := self._trip())
        if self._drops and now + trip >= (due := job.arrived + job.deadline):
            self._agenda.add(due, self._expire_under_way, job)
        else:
            self._agenda.add(now + trip, self._land, job)

    def _land(self, job: Job, now: float) -> None:
        if self.seconds[job.task] < math.inf:
            self._admit(job, now)
        else:
            self._broker.hand_back(job, now)

    def _expire_under_way(self, job: Job, now: float) -> None:
        self._expire(job, now)

    def _plan_if_it_fits(self, job: Job, now: float) -> None:
        assert self._buffer
        leaves = min(self._free_at[0], job.arrived + job.deadline if self._drops else math.inf)
        if leaves <= now or self._buffer.takes(job.bytes, now, leaves):
            self._plan(job, now)
        else:
            self._agenda.add(now, self._overflow, job)

    def _overflow(self, job: Job, now: float) -> None:
        self._broker.fail(job, now, BUFFER_FULL)

    def _plan(self, job: Job, now: float) -> None:
        if (start := self._free_at[0]) < now:
            start = now
        action, stop = self._expire, job.arrived + job.deadline if self._drops else math.inf
        if start >= stop:
            end = stop
        elif not self._is_plain:
            self._plan_in_full(job, start, stop)
            return
        else:
            job.started, job.seconds = start, (seconds := self.seconds[job.task] * job.factor)
            if (end := start + seconds) <= stop:
                action = self._finish
            else:
                end, job.seconds = stop, stop - start
            heapreplace(self._free_at, end)
        agenda = self._agenda  # this is `agenda.add`, written out for speed
        agenda.added = number = agenda.added + 1
        heappush(agenda.events, (end, number, action, job))

    def _plan_in_full(self, job: Job, start: float, stop: float) -> None:
        action: Action = self._finish
        seconds = self.seconds[job.task] * job.factor * (job.relative_work if self._by_speed else 1)
        if faults := self._faults:
            if (luck := self._random.random()) < faults.hang:
                seconds = math.inf
            elif luck < faults.hang + faults.fail:
                action = self._fail
        if seconds > self._timeout:
            seconds, action = self._timeout, self._time_out
        job.started, job.seconds = start, seconds if start + seconds <= stop else stop - start
        heapreplace(self._free_at, min(start + seconds, stop))
        job.under_way += (back := self._trip())
        if (heard := start + seconds + back) > stop:
            heard, action = stop, self._expire
        self._agenda.add(heard, action, job)

    def _fail(self, job: Job, now: float) -> None:
        self._broker.waste(job, now, FAILED)

    def _time_out(self, job: Job, now: float) -> None:
        self._broker.waste(job, now, TIMED_OUT)

    def _trip(self) -> float:
        if not (link := self._link):
            return 0.0
        return link.seconds_for(MESSAGE_BYTES, self._random.gauss() if link.jitter else 0.0)

    def _holds(self, event: Event) -> bool:
        _, _, action, subject = event
        is_mine = isinstance(subject, Job) and subject.node == self._index
        return is_mine and action != self._broker.expire_if_waiting

    def _waits_here(self, event: Event, now: float) -> bool:
        is_not_queued = event[2] in (self._land, self._expire_under_way, self._overflow)
        if is_not_queued or not self._holds(event):
            return False
        return (started := event[3].started) is None or started >= now
