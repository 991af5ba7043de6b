"""Whether a job can get to a node now, and how long it would be under way."""

import math

from shared.streams.fleet import Fleet
from shared.streams.job import Job
from shared.streams.policy import DROP
from shared.streams.track_record import RemoteRecord
from shared.streams.transit import unhindered_seconds

# A route is full when the wait for its links is this many times a trip and a usual job together.
_LONGEST_WAIT = 3.0
_WAIT_MARGIN = 2.0


class Access(dict[int, float]):
    """For `shares`: the seconds that one job would be under way to each node and back.

    They are infinite if it has no room on the way or in the node's buffer, or would not be back by
    its deadline. Each is worked out when it is first asked for.
    """

    def __init__(self, fleet: Fleet, record: RemoteRecord, job: Job, now: float) -> None:
        self._fleet, self._record, self._job, self._now = fleet, record, job, now
        self._there: dict[int, float] = {}

    def __missing__(self, node: int) -> float:
        fits = self._record.timetable.has_room_for(self._job, node, self._now)
        self[node] = seconds = self._trips(node) if fits else math.inf
        return seconds

    def wait(self, node: int) -> float:
        """For a slot, once it is there."""
        if self[node] == math.inf:
            return math.inf
        return self._record.backlog(node, self._now, self._there[node])

    def _trips(self, node: int) -> float:
        fleet, job = self._fleet, self._job
        self._there[node], back = fleet.trips_for(job, node, self._now)
        if (expected := self._there[node] + back) == math.inf:
            return math.inf
        wait = expected - (least := least_trips(fleet, job, node))
        seconds = least + _WAIT_MARGIN * wait + fleet.delay[node]
        is_full = wait > _LONGEST_WAIT * (least + self._record.usual[job.task]) > 0
        is_too_far = fleet.drops_overdue and self._now + seconds > job.arrived + job.deadline
        return math.inf if is_full or is_too_far else seconds


def least_trips(fleet: Fleet, job: Job, node: int) -> float:
    """The seconds there and back, if no other job were under way."""
    if not fleet.transit:
        return 0.0
    if not (routes := fleet.transit.routes(job)[node]):
        return math.inf
    back = unhindered_seconds(routes[1], job.result_bytes, job.result_bandwidth)
    return unhindered_seconds(routes[0], job.bytes, job.bandwidth) + back


def wait_or_drop(fleet: Fleet, job: Job, now: float) -> int | None:
    """For a job that no node has room for. It waits, unless even empty links would not do."""
    left = job.arrived + job.deadline - now if fleet.drops_overdue else math.inf
    return None if any(least_trips(fleet, job, k) < left for k in fleet.able[job.task]) else DROP
