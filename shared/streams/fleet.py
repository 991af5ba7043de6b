"""The nodes of a stream, as the coordinator knows them."""

from collections.abc import Sequence
from typing import TypeVar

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

    def seat(self, node: int, name: str, slots: int) -> None:
        """Another machine takes the place of one that holds no job, or the place after the last."""
        put(self.names, node, name)
        put(self.slots, node, slots)
        put(self.room, node, slots)
        put(self.held, node, 0)
        for row in (self.delay, *self.shares, *self.modelled):
            put(row, node, 0.0)
