"""Rounds as they were played."""

from collections.abc import Iterable
from dataclasses import dataclass, fields
from typing import Any, Self

import numpy as np

from shared.frames import NODE, TASK, DataFrame, Labelled, labelled, names_of, tidy_frame
from shared.numerics.arrays import Floats, Ints, Mask
from shared.public import public

_CELLS_PER_BATCH = 50_000


@dataclass(frozen=True, eq=False)
class JobRecords:
    """What was measured in the rounds of a jobs game. Every array begins with an axis of rounds.

    `records[i]` is one round, without that axis.
    """

    offered: Ints
    """Per task: generated and submitted jobs."""
    to_cloud: Ints
    """Per task: generated jobs that were not done on time, whatever the reason."""
    dealt: Ints
    """Nodes x tasks."""
    on_time: Ints
    """Nodes x tasks."""
    failed: Ints
    """Nodes x tasks: jobs whose final error came by the deadline."""
    seconds: Floats
    """Nodes x tasks: all the time that the node spent on them."""
    round_trip: Floats
    """Per node: the seconds that its jobs and its first report were under way. 0 is unknown."""
    duration: Floats
    """Seconds from the end of the round before to the end of this one."""
    queued: Ints
    """Submitted jobs that were left waiting at the round's close."""
    latency: Ints
    """Jobs on time, by the bin of their time from arrival to result."""

    def arrays(self) -> dict[str, Any]:
        return {field.name: getattr(self, field.name) for field in fields(self)}

    def by_cell(self) -> dict[str, Any]:
        """All but `latency`, with axes that broadcast to rounds x nodes x tasks."""
        return {
            "offered": self.offered[:, None],
            "to_cloud": self.to_cloud[:, None],
            "dealt": self.dealt,
            "on_time": self.on_time,
            "seconds": self.seconds,
            "round_trip": self.round_trip[..., None],
            "duration": self.duration[:, None, None],
            "queued": self.queued[:, None, None],
            "failed": self.failed,
        }

    def __getitem__(self, rounds: int | slice | tuple[slice, int | slice]) -> "JobRecords":
        return JobRecords(**{name: array[rounds] for name, array in self.arrays().items()})

    @staticmethod
    def join(parts: "list[JobRecords]") -> "JobRecords":
        return JobRecords(*map(np.concatenate, _columns(parts)))

    @staticmethod
    def stack(parts: "list[JobRecords]") -> "JobRecords":
        """Along a new first axis."""
        return JobRecords(*map(np.array, _columns(parts)))


def _columns(parts: list[JobRecords]) -> Iterable[tuple[Any, ...]]:
    return zip(*(vars(part).values() for part in parts), strict=True)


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
    jobs: JobRecords | None = None
    """None in a formula game."""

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
        }
        columns |= self.jobs.by_cell() if self.jobs else {}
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
        whole = cls(parts[0].first_round, **arrays, jobs=JobRecords.join(jobs) if jobs else None)
        return labelled(whole, names_of(parts[0]))


def of_seed(history: History, index: int | slice) -> History:
    """One game's rounds from a batch of the simulator, or those of some of its games."""
    arrays = (array[:, index] for array in (history.request, history.allocation, history.utility))
    jobs = history.jobs and history.jobs[:, index]
    return History(
        history.first_round, next(arrays), next(arrays), next(arrays), history.played, jobs
    )


def rounds_per_batch(cells: int) -> int:
    """How many rounds of this many numbers to handle at once, to stay in the processor's cache."""
    return max(1, _CELLS_PER_BATCH // cells)
