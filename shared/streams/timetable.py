"""When each node is expected to run the jobs that it was sent, if they come by unlike trips."""

import math
from bisect import bisect_right
from collections.abc import Callable
from dataclasses import dataclass
from heapq import heapreplace
from operator import attrgetter

from shared.streams.fleet import Fleet, put
from shared.streams.forecast import BaseForecast, Forecast
from shared.streams.job import Job

_ARRIVES, _STARTS = attrgetter("arrives"), attrgetter("starts")
# A plan takes as long to make as its queue is, so a long one is only patched between two plans.
_LONG_QUEUE, _JOBS_A_PATCH = 200, 16
_STILL_TO_RUN = 0.5  # of the time by which a job has overrun


@dataclass(slots=True, eq=False)
class _Booking:
    """A job's expected times at its node."""

    arrives: float
    seconds: float
    back: float
    """From its end until the dispatcher hears of that."""
    bytes: float
    ready: float
    """Its arrival, or the known end of the job whose slot it takes."""
    starts: float = 0.0
    first_free: float = 0.0
    """When a slot is free for the job after it."""


class Timetable(BaseForecast):
    """Keeps each node's jobs in the order in which they should reach it.

    It is exact for one slot, if the times are.
    """

    def __init__(self, fleet: Fleet, seconds_for: Callable[[Job, int], float]) -> None:
        self._fleet, self._seconds_for = fleet, seconds_for
        self._bookings: list[list[_Booking]] = [[] for _ in fleet.slots]
        self._of_job: dict[Job, _Booking] = {}
        self._good_until = [math.inf] * len(fleet.slots)
        """A node's plan is made anew after this time, when a result is overdue."""
        self._patches = [0] * len(fleet.slots)

    def seated(self, node: int) -> None:
        put(self._bookings, node, [])
        put(self._good_until, node, math.inf)
        put(self._patches, node, 0)

    def backlog(self, node: int, now: float, trip: float = 0.0) -> float:
        bookings = self._planned(node, now)
        ahead = bisect_right(bookings, now + trip, key=_ARRIVES)
        return max(bookings[ahead - 1].first_free - now - trip, 0.0) if ahead else 0.0

    def held_up(self, node: int, now: float, trip: float, ends: float) -> float:
        """The seconds that a new job would add, in all, to those under way that it overtakes."""
        bookings, slots, total = self._planned(node, now), self._fleet.slots[node], 0.0
        ahead = bisect_right(bookings, now + trip, key=_ARRIVES)
        for booking in bookings[ahead + slots - 1 :: slots]:  # those that would follow it in a slot
            if ends <= booking.starts:
                break
            total, ends = total + ends - booking.starts, ends + booking.seconds
        return total

    def has_room_for(self, job: Job, node: int, now: float) -> bool:
        """In its buffer. Jobs may overtake each other, so any that has not started may wait."""
        fleet = self._fleet
        if not job.bytes or fleet.buffers[node] == math.inf or fleet.held[node] < fleet.slots[node]:
            return True
        bookings = self._planned(node, now)
        waiting = bookings[bisect_right(bookings, now, key=_STARTS) :]
        return job.bytes + sum(each.bytes for each in waiting) <= fleet.buffers[node]

    def sent(self, job: Job, now: float) -> None:
        fleet, node = self._fleet, job.node
        there, back = (each if each < math.inf else 0 for each in fleet.trips_for(job, node, now))
        job.expected, back = self._seconds_for(job, node), back + fleet.delay[node]
        booking = _Booking(now + there, job.expected, back, job.bytes, now + there)
        ahead = bisect_right(bookings := self._bookings[node], booking.arrives, key=_ARRIVES)
        booking.starts = max(booking.arrives, bookings[ahead - 1].first_free if ahead else 0)
        booking.first_free = booking.starts + booking.seconds / fleet.slots[node]
        bookings.insert(ahead, booking)
        self._of_job[job] = booking
        self._outdate(node)

    def returned(self, job: Job, now: float) -> float:
        booking, bookings = self._of_job.pop(job), self._bookings[job.node]
        place, slots = bookings.index(booking), self._fleet.slots[job.node]
        del bookings[place]
        self._outdate(job.node)
        if place >= slots or now <= booking.ready:
            return 0.0
        if len(bookings) >= slots:
            bookings[slots - 1].ready = max(bookings[slots - 1].ready, now - booking.back)
        return now - booking.ready

    def _outdate(self, node: int) -> None:
        self._good_until[node] = -math.inf
        self._patches[node] += 1

    def _planned(self, node: int, now: float) -> list[_Booking]:
        bookings = self._bookings[node]
        is_patched = len(bookings) > max(_LONG_QUEUE, _JOBS_A_PATCH * self._patches[node])
        if now <= self._good_until[node] or is_patched:
            return bookings
        free, good_until = [-math.inf] * min(self._fleet.slots[node], len(bookings) + 1), math.inf
        for booking in bookings:
            booking.starts = max(booking.ready, free[0])
            ends = booking.starts + booking.seconds
            if free[0] == -math.inf:
                if (overdue := now - booking.back - ends) > 0:
                    ends += (1 + _STILL_TO_RUN) * overdue
                good_until = min(good_until, ends + booking.back)
            heapreplace(free, ends)
            booking.first_free = free[0]
        self._good_until[node], self._patches[node] = good_until, 0
        return bookings


def modelled_forecast(fleet: Fleet) -> BaseForecast:
    """The quickest that is right for the game."""
    return (
        Forecast(fleet, fleet.modelled) if fleet.is_plain else Timetable(fleet, fleet.seconds_for)
    )
