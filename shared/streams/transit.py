"""Carries jobs across a network, and their results back, for the simulator and the coordinator.

On each link a job waits its turn, is sent with all the bandwidth that is not reserved, and then has
the delay. A job with a `bandwidth` of its own reserves that on its whole route, and never waits.

Each event knows the time for which it was planned, and the next follows from that. So a real timer
that fires late slows no link down.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from shared.numerics.arrays import Floats, Ints
from shared.scenario.schema import Scenario
from shared.streams.agenda import Action, Agenda
from shared.streams.job import EXPIRED, LINK_CUT, LINK_FULL, NOWHERE, Ending, Job
from shared.streams.topology import Route, Routes, Topology, Way

Stopped: TypeAlias = Callable[[Job, float, Ending], None]
_NO_ROUTE = Route((), 0.0, 0.0, 0.0, math.inf)


@dataclass(slots=True, eq=False)
class Trip:
    """A job on its way to its node, or its result on the way back."""

    job: Job
    route: Route
    bytes: float
    bandwidth: float
    arrive: Action
    began: float
    due: float
    """The time of its latest event."""
    hops: int = 0
    """How many links it has been sent on."""
    is_over: bool = False


class Transit:
    """It calls `arrive` and `stopped` only from the agenda, never before a method returns."""

    def __init__(self, scenario: Scenario, agenda: Agenda, stopped: Stopped) -> None:
        assert scenario.network and scenario.stream
        self._topology, self._agenda, self._stopped = Topology(scenario), agenda, stopped
        self._drops = scenario.stream.overdue == "drop"
        changes = sorted(scenario.changes, key=lambda change: change.round)
        self._changes = [(each.round, each.link) for each in changes if each.link][::-1]
        self._in_place: Routes = [(_NO_ROUTE, _NO_ROUTE)] * len(scenario.nodes)
        self.trips: dict[Job, Trip] = {}
        self.under_way = [0] * len(scenario.nodes)
        """For each node, how many of its jobs are on their way there or back."""

    def routes(self, job: Job) -> Routes:
        """There and back, for each node. A submitted job without an origin makes no trip."""
        if job.origin == NOWHERE:
            return self._in_place
        return self._topology.routes_from(job.origin)

    def send(self, job: Job, now: float, arrive: Action) -> None:
        routes = self.routes(job)[job.node]
        self._start(job, routes and routes[0], job.bytes, job.bandwidth, arrive, now)

    def bring_back(self, job: Job, now: float, arrive: Action) -> None:
        routes = self.routes(job)[job.node]
        if not self._topology.has_way_back:
            routes = _NO_ROUTE, _NO_ROUTE
        self._start(job, routes and routes[1], job.result_bytes, job.result_bandwidth, arrive, now)

    def recall(self, job: Job, now: float) -> bool:
        """Ends a job's trip without a call. Returns whether it had one."""
        if trip := self.trips.get(job):
            self._end(trip, now)
        return bool(trip)

    def enter(self, round: int, now: float) -> None:
        """Makes the changes that are due by a round. A cut link loses the jobs that it holds."""
        while self._changes and self._changes[-1][0] <= round:
            for way in self._topology.change(self._changes.pop()[1]):
                for trip in [*way.reservations, *way.queue] if way.is_cut else ():
                    self._agenda.add(now, self._lose, trip)
                self._plan_sending(way, now)

    def close(self) -> tuple[Ints, Floats]:
        """The jobs and the bytes that each way has carried since the last call."""
        ways = self._topology.ways
        counts = np.array([way.jobs for way in ways]), np.array([way.bytes for way in ways])
        for way in ways:
            way.jobs, way.bytes = 0, 0.0
        return counts

    def _start(
        self, job: Job, route: Route | None, size: float, rate: float, arrive: Action, now: float
    ) -> None:
        has_room = not (rate and route) or all(way.has_room_for(rate) for way in route.ways)
        taken = route if route and has_room else _NO_ROUTE
        trip = self.trips[job] = Trip(job, taken, size, rate, arrive, now, now)
        self.under_way[job.node] += 1
        if not (route and has_room):
            self._agenda.add(now, self._refuse if route else self._lose, trip)
            return
        if self._drops and route.ways and (due := job.arrived + job.deadline) < math.inf:
            self._agenda.add(math.nextafter(due, math.inf), self._expire, trip)
        for way in route.ways:
            if rate:
                way.reservations[trip], way.reserved = None, way.reserved + rate
                self._plan_sending(way, now)
            else:
                way.coming += size
        if rate:
            trip.due += route.seconds_at(rate, size)
        if rate or not route.ways:
            self._agenda.add(trip.due, self._arrive_reserved, trip)
        else:
            self._join_queue(trip, now)

    def _arrive_reserved(self, trip: Trip, now: float) -> None:
        if not trip.is_over:
            for way in trip.route.ways:
                self._count(trip, way)
            self._arrive(trip, now)

    def _reach_site(self, trip: Trip, now: float) -> None:
        if trip.is_over:
            return
        if trip.hops == len(trip.route.ways):
            self._arrive(trip, now)
        elif trip.route.ways[trip.hops].is_cut:
            self._lose(trip, now)
        else:
            self._join_queue(trip, trip.due)

    def _join_queue(self, trip: Trip, time: float) -> None:
        (way := trip.route.ways[trip.hops]).queue.append(trip)
        if len(way.queue) == 1:
            self._send_next(way, time)

    def _send_next(self, way: Way, time: float) -> None:
        way.unsent, way.rate, way.plan = way.queue[0].bytes if way.queue else 0.0, 0.0, None
        self._plan_sending(way, time)

    def _plan_sending(self, way: Way, time: float) -> None:
        """For the first trip in its queue, at the start and whenever the way's rate changes."""
        if not way.queue:
            return
        time = max(time, way.since)
        way.unsent = max(way.unsent - way.rate * (time - way.since), 0.0)
        way.since, way.rate, way.plan = time, way.unreserved, None
        if way.rate or not way.unsent:
            way.plan = plan = way, time + (way.unsent and way.unsent / way.rate)
            self._agenda.add(plan[1], self._sent, plan)

    def _sent(self, plan: tuple[Way, float], now: float) -> None:
        way, time = plan
        if way.plan is plan:
            trip = way.queue.popleft()
            trip.hops, trip.due, way.since = trip.hops + 1, time + way.delay, time
            way.coming = max(way.coming - trip.bytes, 0.0)
            self._count(trip, way)
            self._agenda.add(trip.due, self._reach_site, trip)
            self._send_next(way, time)

    def _count(self, trip: Trip, way: Way) -> None:
        way.jobs, way.bytes = way.jobs + 1, way.bytes + trip.bytes
        trip.job.link_joules += trip.bytes * way.joules_per_byte

    def _arrive(self, trip: Trip, now: float) -> None:
        self._end(trip, trip.due)
        trip.job.under_way += now - trip.began
        trip.arrive(trip.job, now)

    def _lose(self, trip: Trip, now: float) -> None:
        self._stop(trip, now, LINK_CUT)

    def _refuse(self, trip: Trip, now: float) -> None:
        self._stop(trip, now, LINK_FULL)

    def _expire(self, trip: Trip, now: float) -> None:
        self._stop(trip, now, EXPIRED)

    def _stop(self, trip: Trip, now: float, why: Ending) -> None:
        if not trip.is_over:
            self._end(trip, now)
            self._stopped(trip.job, now, why)

    def _end(self, trip: Trip, time: float) -> None:
        trip.is_over = True
        del self.trips[trip.job]
        self.under_way[trip.job.node] -= 1
        for way in trip.route.ways[trip.hops :]:
            if trip.bandwidth:
                del way.reservations[trip]
                way.reserved = way.reserved - trip.bandwidth if way.reservations else 0.0
                self._plan_sending(way, time)
                continue
            way.coming = max(way.coming - trip.bytes, 0.0)
            if way.queue and way.queue[0] is trip:
                way.queue.popleft()
                self._send_next(way, time)
            elif trip in way.queue:
                way.queue.remove(trip)


def crossing_seconds(route: Route, size: float, bandwidth: float, now: float) -> float:
    """How long a trip that began now is expected to take. It is infinite if there is no room."""
    if bandwidth:
        for way in route.ways:
            if not way.has_room_for(bandwidth):
                return math.inf
        return route.seconds_at(bandwidth, size)
    seconds = 0.0
    for way in route.ways:
        if ahead := way.coming + size:
            if not (rate := way.unreserved):
                return math.inf
            if way.queue:
                ahead -= way.queue[0].bytes - way.unsent + way.rate * (now - way.since)
            seconds = max(seconds + size / rate, ahead / rate)
        seconds += way.delay
    return seconds


def unhindered_seconds(route: Route, size: float, bandwidth: float) -> float:
    """The same, if no other job were under way."""
    if bandwidth:
        return math.inf if bandwidth > route.narrowest else route.seconds_at(bandwidth, size)
    return size * route.seconds_per_byte + route.delay
