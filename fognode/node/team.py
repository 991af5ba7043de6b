"""The seats of a central strategy, played as one."""

import heapq
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from itertools import groupby

import numpy as np

from fognode.client.client import PlayerClient
from fognode.strategy import Feedback, OwnJobs
from shared.numerics.arrays import Floats


class Team:
    """As a `Client`, on arrays with a row for each member."""

    def __init__(self, members: Sequence[PlayerClient]) -> None:
        self._members = members
        self._shape = (len(members), len(members[0].tasks))
        # No answer comes until every member has asked, so they must all ask at once.
        self._threads = ThreadPoolExecutor(len(members))

    @property
    def round(self) -> int | None:
        """The latest that a member has got to. One that has yet to start may be far ahead."""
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
        arrays = np.zeros((3, *self._shape))
        for row, feedback in heard.items():
            arrays[:, row] = feedback.request, feedback.allocation, feedback.utility
        arrived = np.array([row in heard for row in range(len(self._members))])
        first = next(iter(heard.values()))
        together = Feedback(first.round, arrays[0], arrays[1], arrays[2], arrived=arrived)
        if first.jobs:
            jobs = {
                name: np.zeros(self._shape, row.dtype) for name, row in vars(first.jobs).items()
            }
            for row, feedback in heard.items():
                for name, array in jobs.items():
                    array[row] = getattr(feedback.jobs, name)
            together.jobs = OwnJobs(**jobs)
        return together
