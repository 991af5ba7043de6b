"""Rounds as they were played."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np

from shared.frames import NODE, TASK, DataFrame, Labelled, labelled, names_of, tidy_frame
from shared.numerics.arrays import Floats, Mask, padded
from shared.public import public
from shared.records import Records

_CELLS_PER_BATCH = 50_000


class ClosedRound(NamedTuple):
    """One round of all seats. Arrays are nodes x tasks, and `played` is per node.

    Inside the simulator, an axis of seeds comes first in all but `played`.
    """

    number: int
    request: Floats
    allocation: Floats
    utility: Floats
    """As observed: with noise."""
    played: Mask
    records: Records | None = None
    """What its kind of game measures beside these."""


@public
@dataclass(frozen=True, eq=False, repr=False)
class History(Labelled):
    """Consecutive rounds. Arrays are rounds x nodes x tasks, and `played` is rounds x nodes.

    Inside the simulator, an axis of seeds follows that of rounds in all but `played`.
    """

    first_round: int
    request: Floats
    allocation: Floats
    utility: Floats
    """As observed: with noise."""
    played: Mask
    jobs: Records | None = None
    """What was measured of the jobs. None in a formula game."""

    def __len__(self) -> int:
        return len(self.played)

    def __repr__(self) -> str:
        rounds = f"rounds {self.first_round:,} to {self.last_round:,}" if len(self) else "no rounds"
        nodes, tasks = self.request.shape[-2:]
        return f"<History of {rounds}: {nodes:,} nodes x {tasks:,} tasks>"

    def to_frame(self) -> DataFrame:
        """A row for each round, node and task, with the columns that a saved run can have."""
        shape = self.request.shape
        axes = {
            "round": np.arange(self.first_round, self.last_round + 1),
            NODE: self._labels(NODE, shape[1]),
            TASK: self._labels(TASK, shape[2]),
        }
        columns: dict[str, Any] = {
            "request": self.request,
            "allocation": self.allocation,
            "utility": self.utility,
            "played": self.played[..., None],
            **records_in(self).by_cell(),
        }
        return tidy_frame(axes, {name: np.broadcast_to(x, shape) for name, x in columns.items()})

    @property
    def last_round(self) -> int:
        return self.first_round + len(self) - 1

    def between(self, first: int, last: int) -> "History":
        """Those of these rounds that lie from `first` to `last`."""
        first = max(first, self.first_round)
        rows = slice(first - self.first_round, max(0, last + 1 - self.first_round))
        arrays = self.request[rows], self.allocation[rows], self.utility[rows], self.played[rows]
        return labelled(History(first, *arrays, self.jobs and self.jobs[rows]), names_of(self))

    @classmethod
    def join(cls, parts: Iterable[Self]) -> Self:
        parts = list(parts)
        names = ("request", "allocation", "utility", "played")
        arrays = {name: np.concatenate([getattr(part, name) for part in parts]) for name in names}
        jobs = [part.jobs for part in parts if part.jobs]
        whole = cls(parts[0].first_round, **arrays, jobs=Records.join(jobs) if jobs else None)
        return labelled(whole, names_of(parts[0]))


def records_in(history: History) -> Records:
    """The arrays that its kind of game adds, of which there may be none."""
    return history.jobs or Records()


def rounds_of(history: History) -> Iterator[ClosedRound]:
    rows = zip(history.request, history.allocation, history.utility, history.played, strict=True)
    for index, row in enumerate(rows):
        yield ClosedRound(history.first_round + index, *row, history.jobs and history.jobs[index])


def history_of(rounds: Sequence[ClosedRound]) -> History:
    """The reverse of `rounds_of`, for one round or more."""
    numbers, request, allocation, utility, played, records = zip(*rounds, strict=True)
    arrays = np.array(request), np.array(allocation), np.array(utility), np.array(played)
    return History(numbers[0], *arrays, records[0] and Records.stack(records))


def with_seats(history: History, seats: int) -> History:
    """The same rounds of an open game, in which the seats that came later do not play."""
    arrays = history.request, history.allocation, history.utility, history.played
    request, allocation, utility, played = (padded(each, seats, 1) for each in arrays)
    jobs = history.jobs and history.jobs.with_seats(seats)
    return History(history.first_round, request, allocation, utility, played, jobs)


def round_with_seats(closed: ClosedRound, seats: int) -> ClosedRound:
    if len(closed.played) == seats:
        return closed
    return next(rounds_of(with_seats(history_of([closed]), seats)))


def of_seed(history: History, index: int | slice) -> History:
    """One game's rounds from a batch of the simulator, or those of some of its games."""
    arrays = history.request[:, index], history.allocation[:, index], history.utility[:, index]
    jobs = history.jobs and history.jobs[:, index]
    return History(history.first_round, *arrays, history.played, jobs)


def rounds_per_batch(cells: int) -> int:
    """How many rounds of this many numbers to handle at once, to stay in the processor's cache."""
    return max(1, _CELLS_PER_BATCH // cells)
