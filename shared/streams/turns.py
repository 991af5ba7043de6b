"""Keeps count of which node is furthest behind its share of one task."""

import math
from bisect import bisect_left, insort

# In jobs. A node that was full for long is not flooded later, nor is one that helped out starved.
_MOST_OWED, _MOST_AHEAD = 4.0, 2.0
_LONGEST_STRIDE = 1e100
BORROWED = 2.0  # a node may take its turn this many arrivals early


class Turns:
    """Stride scheduling (Waldspurger and Weihl, 1995), on a clock that counts the task's arrivals.

    Each job that a node gets moves its turn on by its stride, 1 / share. A node whose turn has
    passed is behind its share. Turns are kept in order, so that a job need not look at every node.
    """

    def __init__(self) -> None:
        self.arrived = 0.0
        self.deadline = math.inf
        """That of the latest job."""
        self.order: list[tuple[float, int]] = []
        """Each node's turn, and the node."""
        self.strides: dict[int, float] = {}
        """For the nodes that have a share, the largest share first."""
        self.turn_of: dict[int, float] = {}

    def share_out(self, shares: list[float], able: list[int]) -> None:
        """The able nodes divide all jobs. Each stays as many jobs behind or ahead as it was."""
        clock, old = self.arrived, self.strides
        owed = {node: (clock - turn) / old[node] for turn, node in self.order}
        asking = sorted(filter(shares.__getitem__, able), key=shares.__getitem__, reverse=True)
        whole = sum([shares[node] for node in asking])
        self.strides = {node: min(whole / shares[node], _LONGEST_STRIDE) for node in asking}
        self.turn_of = {
            node: clock - min(owed.get(node, 0.0), _MOST_OWED) * stride
            for node, stride in self.strides.items()
        }
        self.order = sorted(zip(self.turn_of.values(), self.turn_of, strict=True))

    def give(self, node: int) -> int:
        """Counts one more job for the node, and returns the node."""
        order, turn, stride = self.order, self.turn_of[node], self.strides[node]
        ahead = turn - self.arrived
        if ahead > BORROWED and ahead > _MOST_AHEAD * stride:
            return node
        del order[0 if order[0][1] == node else bisect_left(order, (turn, node))]
        if ahead < -_MOST_OWED * stride:
            turn = self.arrived - _MOST_OWED * stride
        self.turn_of[node] = turn = turn + stride
        insort(order, (turn, node))
        return node
