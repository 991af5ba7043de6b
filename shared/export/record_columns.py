"""The arrays of a game's kind and mechanism, as further arrays of an archive or columns of a table.

In a table, what belongs to a task, a node or a round is repeated in each of its rows. A histogram,
or an array over links, is text in a round's first row alone: `INDEXxVALUE` for each entry but 0.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from shared.errors import InputError
from shared.export.metadata import Metadata
from shared.frames import NODE, TASK
from shared.history import History, charges_in, records_in
from shared.kinds.registry import kind_of
from shared.numerics.arrays import Ints, Mask
from shared.records import ArrayForm, forms_of
from shared.streams.topology import ways_in

_CHARGE = ArrayForm("<f8", (NODE, TASK))


def forms_in(metadata: Metadata) -> dict[str, ArrayForm]:
    """The arrays that a file of this game and format has."""
    forms = forms_of(kind_of(metadata.scenario).record_format.records).items()
    of_kind = {name: form for name, form in forms if form.since_format <= metadata.format_version}
    return of_kind | dict.fromkeys(metadata.scenario.mechanism.recorded, _CHARGE)


def with_records(batch: History, metadata: Metadata, arrays: Mapping[str, Any]) -> History:
    """Adds a file's arrays to its rounds. What its format did not have reads as 0."""
    records = kind_of(metadata.scenario).record_format.records
    arrays = dict(arrays)
    batch = replace(
        batch, **{name: arrays.pop(name) for name in metadata.scenario.mechanism.recorded}
    )
    zeros = {
        name: np.zeros((len(batch), *form.shape(*batch.request.shape[1:])), form.type)
        for name, form in forms_of(records).items()
        if name not in arrays
    }
    return replace(batch, jobs=records(**zeros, **arrays)) if arrays else batch


def to_columns(batch: History, metadata: Metadata) -> list[Any]:
    """The file's further columns, with a value for each round, node and task, in that order."""
    records, shape, columns = records_in(batch), batch.request.shape, list[Any]()
    by_cell = records.by_cell() | charges_in(batch)
    for name, form in forms_in(metadata).items():
        if form.is_list:
            columns.append([""] * batch.request.size)
            columns[-1][:: shape[1] * shape[2]] = map(_as_text, getattr(records, name))
        else:
            columns.append(np.broadcast_to(by_cell[name], shape).ravel())
    return columns


def from_columns(
    batch: History, metadata: Metadata, columns: Mapping[str, Sequence[Any]]
) -> History:
    """Adds the further columns of the rows that `batch` was read from."""
    arrays = {
        name: _lists(batch, name, form, columns[name], ways_in(metadata.scenario))
        if form.is_list
        else _numbers(batch, name, form, columns[name])
        for name, form in forms_in(metadata).items()
    }
    return with_records(batch, metadata, arrays)


def _as_text(counts: Ints) -> str:
    return " ".join(f"{bin}x{counts[bin]}" for bin in np.flatnonzero(counts))


def _lists(batch: History, name: str, form: ArrayForm, cells: Sequence[Any], ways: int) -> Any:
    counts = np.zeros((len(batch), *form.shape(0, 0, ways)), form.type)
    for row, text in enumerate(cells[:: batch.request[0].size]):
        try:
            for bin, _, count in (pair.partition("x") for pair in (text or "").split()):
                counts[row, int(bin)] = count
        except (ValueError, IndexError, OverflowError):
            round = batch.first_round + row
            raise InputError(f"round {round}: {name} should be as in 170x3 171x5") from None
    return counts


def _numbers(batch: History, name: str, form: ArrayForm, cells: Sequence[Any]) -> Any:
    rows = np.array([_number(cell) for cell in cells]).reshape(batch.request.shape)
    kept = rows[:, : 1 if 1 in form.missing_axes else None, : 1 if 2 in form.missing_axes else None]
    if not (sound := (rows == kept) & (np.abs(rows) < 2**53)).all():
        raise _damage(batch, ~sound, f"{name} should be a number, the same where it is shared")
    if (broken := kept != kept.astype(form.type)).any():
        raise _damage(batch, broken, f"{name} should be a whole number")
    return kept.astype(form.type).squeeze(form.missing_axes)


def _number(cell: Any) -> float:
    try:
        return float(cell)
    except (TypeError, ValueError):
        return np.nan


def _damage(batch: History, found: Mask, fault: str) -> InputError:
    return InputError(f"round {batch.first_round + np.argwhere(found)[0, 0]}: {fault}")
