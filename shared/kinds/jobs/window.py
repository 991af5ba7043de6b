"""How many queued jobs a round is offered: enough to keep the nodes busy, and no more."""

import numpy as np

from shared.kinds.jobs.dealer import GENERATED
from shared.kinds.jobs.tally import Tally
from shared.numerics.arrays import Floats, Ints

_FIRST_SIZE = 64
_NO_BACKLOG = 16  # one late job in a short queue is no reason to hold back so few
_FASTEST_GROWTH = 8
_FULLNESS = 0.95  # the share of the deadline to fill; the rest is for results on their way


class Window:
    """A size for each task, so that one task's backlog does not hold up another's jobs."""

    def __init__(self, nodes: int, tasks: int, deadline: float) -> None:
        self.size: Ints = np.full(tasks, max(_FIRST_SIZE, nodes))
        self._nodes, self._deadline = nodes, deadline

    def adapt(self, tally: Tally) -> None:
        """Offer what each node finished, and more for those that had time left."""
        deal = tally.deal
        submitted = deal.rank != GENERATED
        dealt = tally.count(submitted).sum(0)
        finished = tally.count(submitted & tally.answered)
        room = np.floor(finished * self._growth(tally)[:, None]).sum(0)
        room *= deal.submitted / np.maximum(dealt, 1)  # a barrier leaves a part undealt
        # A window that was neither filled nor too much has not been put to the test.
        was_full = (deal.submitted >= self.size) & (dealt > 0)
        tested = was_full | (finished.sum(0) < dealt)
        least = np.maximum(np.where(was_full, 0, np.minimum(self.size, _NO_BACKLOG)), self._nodes)
        self.size = np.where(tested, np.maximum(room, least), self.size).astype(np.int64)

    def _growth(self, tally: Tally) -> Floats:
        """For each node, how many times as many submitted jobs would have filled its time."""
        used = np.full(self._nodes, 1e-9)
        np.maximum.at(used, tally.deal.seat, tally.reported_after)
        submitted = tally.deal.rank != GENERATED
        own, whole = (
            tally.total(each).sum(1) + 1e-9 for each in (tally.seconds * submitted, tally.seconds)
        )
        growth = 1 + (_FULLNESS * self._deadline - used) / (used * own / whole)
        finished_all = tally.count(~tally.answered).sum(1) == 0
        return np.where(finished_all, growth.clip(1, _FASTEST_GROWTH), 1)
