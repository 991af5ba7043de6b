"""The nodes of a stream, as the coordinator knows them."""

import math
from collections.abc import Sequence
from typing import TypeVar

from shared.jobs.costs import JobCosts
from shared.streams.job import NOWHERE, Job
from shared.streams.transit import Transit, crossing_seconds

_Value = TypeVar("_Value")


def put(per_node: list[_Value], node: int, value: _Value) -> None:
    """Set a node's entry. If the node is new, the list grows by it."""
    per_node[node : node + 1] = [value]


class Fleet:
    """It is read for every job, so it holds plain lists, which are only ever changed in place."""

    def __init__(
        self,
        names: list[str],
        tasks: Sequence[str],
        slots: list[int],
        delay: list[float],
        drops_overdue: bool,
    ) -> None:
        self.names, self.tasks, self.slots = names, tasks, slots
        self.drops_overdue = drops_overdue
        self.delay = delay
        """For each node, the seconds that a job and its result are expected to be under way."""
        self.held = [0] * len(names)
        """For each node, the jobs that were sent to it and have not ended."""
        self.room = list(slots)
        """How many each may hold and still count as free. A real node asks ahead for tiny jobs."""
        self.able: list[list[int]] = [[] for _ in tasks]
        """For each task, the nodes that are there and can run it, in order."""
        self.shares = [[0.0] * len(names) for _ in tasks]
        """Tasks x nodes."""
        self.modelled = [[0.0] * len(names) for _ in tasks]
        """Tasks x nodes: the scenario's `seconds`, infinite for what a node cannot run now."""
        self.by_speed = [False] * len(names)
        """Whether a node's time depends on a job's work."""
        self.buffers = [math.inf] * len(names)
        self.watts = [0.0] * len(names)
        """What each node draws above idle for a running job."""
        self.costs = JobCosts()
        self.places = names
        self.nodes_at = [[node] for node in range(len(names))]
        """For each of the `places` at which a job may arise."""
        self.transit: Transit | None = None
        """The network, if there is one."""

    @property
    def is_plain(self) -> bool:
        """Whether it has no network, no buffer, and no node that goes by a job's work."""
        return not (self.transit or any(self.by_speed) or any(map(math.isfinite, self.buffers)))

    def seconds_for(self, job: Job, node: int) -> float:
        """A job's mean time there."""
        seconds = self.modelled[job.task][node] * job.size
        return seconds * job.relative_work if self.by_speed[node] else seconds

    def trips_for(self, job: Job, node: int, now: float) -> tuple[float, float]:
        """The seconds that a job would need to cross the network to a node, and to come back.

        They are infinite if it has no route, or if a link has no room for its bandwidth.
        """
        if not self.transit:
            return 0.0, 0.0
        if not (routes := self.transit.routes(job)[node]):
            return math.inf, math.inf
        there = crossing_seconds(routes[0], job.bytes, job.bandwidth, now)
        return there, crossing_seconds(routes[1], job.result_bytes, job.result_bandwidth, now)

    def at_origin(self, job: Job, among: list[int]) -> int:
        """Of those nodes, the one at the job's origin with the shortest queue, or `NOWHERE`."""
        there = () if job.origin == NOWHERE else self.nodes_at[job.origin]
        nodes = (node for node in there if node in among)
        return min(nodes, key=lambda node: self.held[node] / self.slots[node], default=NOWHERE)

    def seat(self, node: int, name: str, slots: int) -> None:
        """Another machine takes the place of one that holds no job, or the place after the last."""
        put(self.names, node, name)
        put(self.slots, node, slots)
        put(self.room, node, slots)
        put(self.held, node, 0)
        put(self.by_speed, node, False)
        put(self.buffers, node, math.inf)
        for row in (self.delay, self.watts, *self.shares, *self.modelled):
            put(row, node, 0.0)
