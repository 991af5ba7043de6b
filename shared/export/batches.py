"""Regroups rounds into batches of one size, and reads rounds from the rows of a table."""

from collections.abc import Iterable, Iterator

import numpy as np

from shared.errors import InputError
from shared.history import History, rounds_per_batch
from shared.kinds.registry import kind_of
from shared.numerics.arrays import Floats, Ints
from shared.scenario.schema import Scenario

VALUES = ("request", "allocation", "utility")
COLUMNS = ("round", "node", "task", *VALUES, "played")
_BINS_A_CELL = 6  # this many bins of a histogram take as much memory as one cell


def cells_of(scenario: Scenario) -> int:
    """An open game that nobody has joined has no rounds either, so any size suits it."""
    return max(len(scenario.nodes), 1) * len(scenario.tasks)


def batch_rounds(scenario: Scenario) -> int:
    """How many rounds to read or write at once."""
    bins = kind_of(scenario).record_format.bins
    return rounds_per_batch(cells_of(scenario) + bins // _BINS_A_CELL)


def rebatch(batches: Iterable[History], size: int, first: int = 1) -> Iterator[History]:
    """Yields the same rounds in batches of `size`. The last batch may be shorter."""
    held: list[History] = []
    expected = first
    for batch in filter(len, batches):
        if batch.first_round != expected:
            raise ValueError(f"round {expected} should come next, not {batch.first_round}")
        expected = batch.last_round + 1
        while first + size <= expected:
            yield History.join([*held, batch.between(first, first + size - 1)])
            held, first = [], first + size
        if first < expected:
            held.append(batch.between(first, batch.last_round))
    if held:
        yield History.join(held)


def from_rows(
    scenario: Scenario, first: int, rounds: Ints | Floats, values: Floats, played: Ints | Floats
) -> History:
    """Builds whole rounds from rows sorted by round, node and task. `values` is 3 x rows."""
    count, extra = divmod(len(rounds), cells_of(scenario))
    due = first + np.arange(len(rounds)) // cells_of(scenario)
    if (wrong := np.flatnonzero(rounds != due)).size:
        raise InputError(f"rows of round {due[wrong[0]]} are missing or out of order")
    if extra:
        raise InputError(f"it is cut short within round {first + count}")
    shape = (count, len(scenario.nodes), len(scenario.tasks))
    flags = played.reshape(shape)
    if (wrong := np.flatnonzero(flags != (flags[..., :1] == 1))).size:
        raise InputError(f"round {due[wrong[0]]}: played should be 0 or 1 for all a node's tasks")
    request, allocation, utility = values.reshape(3, *shape)
    return History(first, request, allocation, utility, flags[..., 0] == 1)
