"""A jobs game's records as further arrays of an archive, or further columns of a table.

In a table, what belongs to a task, a node or a round is repeated in each of its rows. Latency is
text, in a round's first row alone: `BINxCOUNT` for each bin that holds a job.
"""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from shared.errors import InputError
from shared.export.metadata import Metadata
from shared.history import History, JobRecords
from shared.jobs.latency import BINS
from shared.numerics.arrays import Mask

# Each array's type, and its axes after that of rounds.
_ARRAYS = {
    "offered": ("<i8", ("tasks",)),
    "to_cloud": ("<i8", ("tasks",)),
    "dealt": ("<i8", ("nodes", "tasks")),
    "on_time": ("<i8", ("nodes", "tasks")),
    "seconds": ("<f8", ("nodes", "tasks")),
    "round_trip": ("<f8", ("nodes",)),
    "duration": ("<f8", ()),
    "queued": ("<i8", ()),
    "latency": ("<i8", ("bins",)),
    "failed": ("<i8", ("nodes", "tasks")),
}
_NUMBERS = tuple(name for name in _ARRAYS if name != "latency")
_SINCE_FORMAT = {"round_trip": 3, "failed": 5}


def job_layout(metadata: Metadata) -> dict[str, tuple[str, tuple[int, ...]]]:
    """Each array's type, and its shape in one round. A formula game has none."""
    scenario = metadata.scenario
    sizes = {"nodes": len(scenario.nodes), "tasks": len(scenario.tasks), "bins": BINS}
    arrays = _ARRAYS.items() if scenario.jobs else ()
    return {
        name: (type, tuple(sizes[axis] for axis in axes))
        for name, (type, axes) in arrays
        if metadata.format_version >= _SINCE_FORMAT.get(name, 1)
    }


def records_of(arrays: Mapping[str, Any]) -> JobRecords:
    """From a file's arrays. What its format did not have reads as 0."""
    dealt = arrays["dealt"]
    zeros = {"round_trip": np.zeros(dealt.shape[:2]), "failed": np.zeros_like(dealt)}
    return JobRecords(**{**zeros, **arrays})


def to_columns(batch: History, metadata: Metadata) -> list[Any]:
    """Those of the file's layout, with a value for each round, node and task, in that order."""
    if not batch.jobs:
        return []
    shape, columns = batch.request.shape, dict[str, Any]()
    for name, spaced in batch.jobs.by_cell().items():
        columns[name] = np.broadcast_to(spaced, shape).ravel()
    columns["latency"] = [""] * batch.request.size
    columns["latency"][:: shape[1] * shape[2]] = [
        " ".join(f"{bin}x{counts[bin]}" for bin in np.flatnonzero(counts))
        for counts in batch.jobs.latency
    ]
    return [columns[name] for name in job_layout(metadata)]


def from_columns(batch: History, columns: Mapping[str, Sequence[Any]]) -> JobRecords:
    """The records of the rounds that `batch` was read from."""
    shape, arrays = batch.request.shape, {}
    for name in (name for name in _NUMBERS if name in columns):
        type, axes = _ARRAYS[name]
        rows = np.array([_number(cell) for cell in columns[name]]).reshape(shape)
        kept = rows[:, : None if "nodes" in axes else 1, : None if "tasks" in axes else 1]
        if not (sound := (rows == kept) & (np.abs(rows) < 2**53)).all():
            raise _damage(batch, ~sound, f"{name} should be a number, the same where it is shared")
        if (broken := kept != kept.astype(type)).any():
            raise _damage(batch, broken, f"{name} should be a whole number")
        arrays[name] = kept.astype(type).squeeze(_missing_axes(name))
    latency = np.zeros((len(batch), BINS), np.int64)
    for row, text in enumerate(columns["latency"][:: shape[1] * shape[2]]):
        try:
            for bin, _, count in (pair.partition("x") for pair in (text or "").split()):
                latency[row, int(bin)] = int(count)
        except (ValueError, IndexError, OverflowError):
            round = batch.first_round + row
            raise InputError(f"round {round}: latency should be as in 170x3 171x5") from None
    return records_of(arrays | {"latency": latency})


def job_faults(batch: History) -> Iterator[tuple[str, Mask]]:
    """What no game could have measured, with the places where it is found."""
    if jobs := batch.jobs:
        for name, array in jobs.arrays().items():
            yield f"{name} is negative or not finite", ~((array >= 0) & (array < 2**53))
        yield "more jobs are on time than were dealt", jobs.on_time > jobs.dealt
        yield "more jobs failed than were not on time", jobs.failed > jobs.dealt - jobs.on_time
        yield "more jobs are dealt than were offered", jobs.dealt.sum(1) > jobs.offered
        yield (
            "latency does not count the jobs on time",
            (jobs.latency.sum(1) != jobs.on_time.sum((1, 2))),
        )


def _missing_axes(name: str) -> tuple[int, ...]:
    """Those of rounds x nodes x tasks that an array lacks."""
    return tuple(at for at, axis in ((1, "nodes"), (2, "tasks")) if axis not in _ARRAYS[name][1])


def _number(cell: Any) -> float:
    try:
        return float(cell)
    except (TypeError, ValueError):
        return np.nan


def _damage(batch: History, found: Mask, fault: str) -> InputError:
    return InputError(f"round {batch.first_round + np.argwhere(found)[0, 0]}: {fault}")
