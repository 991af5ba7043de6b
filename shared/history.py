"""Rounds as they were played."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np

from shared.frames import NODE, TASK, DataFrame, Labelled, labelled, names_of, tidy_frame
from shared.numerics.arrays import Floats, Mask, padded
from shared.public import public
from shared.records import Records

_CELLS_PER_BATCH = 50_000
CHARGES = ("payment", "price")


class ClosedRound(NamedTuple):
    """One round of all seats. Arrays are nodes x tasks, and `played` is per node.

    Inside the simulator, an axis of seeds comes first in all but `played`.
    """

    number: int
    request: Floats
    allocation: Floats
    utility: Floats
    """As observed: with noise, and net of the payment."""
    played: Mask
    records: Records | None = None
    """What its kind of game measures beside these."""
    payment: Floats | None = None
    price: Floats | None = None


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
    """As observed: with noise, and net of the payment."""
    played: Mask
    jobs: Records | None = None
    """What was measured of the jobs. None in a formula game."""
    payment: Floats | None = None
    """What each node paid. None under the default mechanism."""
    price: Floats | None = None
    """What a unit of request cost it. None unless the mechanism is `toll` or `marginal`."""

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
            **charges_in(self),
        }
        return tidy_frame(axes, {name: np.broadcast_to(x, shape) for name, x in columns.items()})

    @property
    def last_round(self) -> int:
        return self.first_round + len(self) - 1

    def between(self, first: int, last: int) -> "History":
        """Those of these rounds that lie from `first` to `last`."""
        first = max(first, self.first_round)
        rows = slice(first - self.first_round, max(0, last + 1 - self.first_round))
        cells = _each_cell(self, lambda array: array[rows])
        part = History(first, played=self.played[rows], jobs=self.jobs and self.jobs[rows], **cells)
        return labelled(part, names_of(self))

    @classmethod
    def join(cls, parts: Iterable[Self]) -> Self:
        parts = list(parts)
        names = ("request", "allocation", "utility", "played", *charges_in(parts[0]))
        arrays = {name: np.concatenate([getattr(part, name) for part in parts]) for name in names}
        jobs = [part.jobs for part in parts if part.jobs]
        whole = cls(parts[0].first_round, **arrays, jobs=Records.join(jobs) if jobs else None)
        return labelled(whole, names_of(parts[0]))


def records_in(history: History) -> Records:
    """The arrays that its kind of game adds, of which there may be none."""
    return history.jobs or Records()


def charges_in(rounds: History | ClosedRound) -> dict[str, Floats]:
    """The arrays that its mechanism adds, of which there may be none."""
    return {name: array for name in CHARGES if (array := getattr(rounds, name)) is not None}


def _each_cell(history: History, change: Callable[[Floats], Floats]) -> dict[str, Any]:
    """Its arrays of rounds x nodes x tasks, each after a change."""
    names = "request", "allocation", "utility", *charges_in(history)
    return {name: change(getattr(history, name)) for name in names}


def rounds_of(history: History) -> Iterator[ClosedRound]:
    rows = zip(history.request, history.allocation, history.utility, history.played, strict=True)
    charges = charges_in(history).items()
    for index, row in enumerate(rows):
        records, charged = history.jobs and history.jobs[index], {k: x[index] for k, x in charges}
        yield ClosedRound(history.first_round + index, *row, records, **charged)


def history_of(rounds: Sequence[ClosedRound]) -> History:
    """The reverse of `rounds_of`, for one round or more."""
    numbers, request, allocation, utility, played, records, *charges = zip(*rounds, strict=True)
    arrays = np.array(request), np.array(allocation), np.array(utility), np.array(played)
    charged = (None if each[0] is None else np.array(each) for each in charges)
    return History(numbers[0], *arrays, records[0] and Records.stack(records), *charged)


def with_seats(history: History, seats: int) -> History:
    """The same rounds of an open game, in which the seats that came later do not play."""
    cells = _each_cell(history, lambda array: padded(array, seats, 1))
    played, jobs = padded(history.played, seats, 1), history.jobs and history.jobs.with_seats(seats)
    return History(history.first_round, played=played, jobs=jobs, **cells)


def round_with_seats(closed: ClosedRound, seats: int) -> ClosedRound:
    if len(closed.played) == seats:
        return closed
    return next(rounds_of(with_seats(history_of([closed]), seats)))


def of_seed(history: History, index: int | slice) -> History:
    """One game's rounds from a batch of the simulator, or those of some of its games."""
    cells = _each_cell(history, lambda array: array[:, index])
    jobs = history.jobs and history.jobs[:, index]
    return History(history.first_round, played=history.played, jobs=jobs, **cells)


def with_seed_axis(history: History) -> History:
    """The rounds of a formula game as the simulator has them, even if they are of one seed."""
    if history.request.ndim > 3:
        return history
    cells = _each_cell(history, lambda array: array[:, None])
    return History(history.first_round, played=history.played, **cells)


def rounds_per_batch(cells: int) -> int:
    """How many rounds of this many numbers to handle at once, to stay in the processor's cache."""
    return max(1, _CELLS_PER_BATCH // cells)
