"""The seats of a central strategy, played as one."""

import heapq
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from itertools import groupby

import numpy as np

from fognode.client.client import PlayerClient
from shared.model.feedback import Feedback, each_array, news_in
from shared.numerics.arrays import Floats


class Team:
    """Plays like a `Client`, on arrays that have a row for each member."""

    def __init__(self, members: Sequence[PlayerClient]) -> None:
        self._members = members
        self._shape = (len(members), len(members[0].tasks))
        # No answer comes until every member has asked, so they must all ask at once.
        self._threads = ThreadPoolExecutor(len(members))

    @property
    def round(self) -> int | None:
        """The furthest round that a member has reached, ignoring members that have not started."""
        going = [(each.round, each.ticket.first_round) for each in self._members if each.round]
        earliest = min((round for round, _ in going), default=None)
        return max((round for round, first in going if round > first), default=earliest)

    def play(self, request: Floats) -> Feedback | None:
        round = self.round
        assert round
        for member in self._members:
            if member.round and member.round < round:
                member.round = round if round <= member.ticket.rounds else None
        rows = [row for row, member in enumerate(self._members) if member.round == round]
        due = [self._members[row] for row in rows]
        answers = self._threads.map(PlayerClient.play, due, request[rows])
        return self._together(dict(zip(rows, answers, strict=True)))

    def history(self, start: int) -> Iterator[tuple[int, Floats, Feedback | None]]:
        def numbered(row: int) -> Iterator[tuple[int, int, Floats, Feedback | None]]:
            for round, request, feedback in self._members[row].history(start):
                yield round, row, request, feedback

        merged = heapq.merge(*map(numbered, range(len(self._members))))
        for round, entries in groupby(merged, key=lambda entry: entry[0]):
            requests, feedbacks = np.full(self._shape, np.nan), {}
            for _, row, request, feedback in entries:
                requests[row], feedbacks[row] = request, feedback
            yield round, requests, self._together(feedbacks)

    def _together(self, by_row: dict[int, Feedback | None]) -> Feedback | None:
        heard = {row: feedback for row, feedback in by_row.items() if feedback}
        if not heard:
            return None
        first = next(iter(heard.values()))
        together = each_array(first, lambda own: np.zeros(self._shape, own.dtype))
        together.arrived = np.array([row in heard for row in range(len(self._members))])
        for row, feedback in heard.items():
            together.request[row] = feedback.request
            for of_all, own in zip(news_in(together), news_in(feedback), strict=True):
                of_all[row] = own
        return together
