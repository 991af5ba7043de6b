"""Keeps count of how far each node is behind its share of one task."""

import math
from bisect import bisect_left, insort
from typing import TypeAlias

# In jobs. A node that was full for long is not flooded later, nor is one that helped out starved.
_MOST_OWED, _MOST_AHEAD = 4.0, 2.0
_LEAST_SHARE = 1e-100
BORROWED = 2.0  # if no node that is due can take a job, one may take it this many arrivals early

Turn: TypeAlias = tuple[float, int, float, float]
"""When a node is due, the node, its share, and when it is level with its share."""


class Turns:
    """Its clock counts the task's arrivals, and a node is owed (clock - level) x share jobs.

    Each job that a node gets moves its level on by 1 / share, as in stride scheduling. Turns are
    kept in order, so that a job need look only at the nodes that are due. A node is due once it is
    level, but one with a tiny share only once it is owed nearly half a job.
    """

    def __init__(self) -> None:
        self.arrived = 0.0
        self.deadline = math.inf
        """That of the latest job."""
        self.order: list[Turn] = []
        self.of_node: dict[int, Turn] = {}
        """For the nodes that have a share, the largest share first."""

    def share_out(self, shares: list[float], able: list[int]) -> None:
        """The able nodes divide all jobs. Each stays as many jobs behind or ahead as it was."""
        clock = self.arrived
        owed = {node: (clock - level) * share for _, node, share, level in self.order}
        asking = sorted(filter(shares.__getitem__, able), key=shares.__getitem__, reverse=True)
        whole, self.of_node = sum([shares[node] for node in asking]), {}
        for node in asking:
            share = max(shares[node] / whole, _LEAST_SHARE)
            level = clock - min(owed.get(node, 0.0), _MOST_OWED) / share
            self.of_node[node] = level + max(0.5 / share - len(asking), 0.0), node, share, level
        self.order = sorted(self.of_node.values())

    def give(self, node: int) -> int:
        """Counts one more job for the node, and returns the node."""
        order, turn = self.order, self.of_node[node]
        due, _, share, level = turn
        owed = (self.arrived - level) * share
        if owed < -_MOST_AHEAD and due > self.arrived + BORROWED:
            return node
        del order[0 if order[0] is turn else bisect_left(order, turn)]
        stride = (1.0 if owed < _MOST_OWED else owed - _MOST_OWED + 1.0) / share
        self.of_node[node] = turn = due + stride, node, share, level + stride
        insort(order, turn)
        return node
