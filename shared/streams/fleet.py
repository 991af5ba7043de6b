"""The nodes of a stream, as the coordinator knows them."""

from collections.abc import Sequence


class Fleet:
    """It is read for every job, so it holds plain lists, which are only ever changed in place."""

    def __init__(
        self,
        names: Sequence[str],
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
