"""Reads a saved run back, and refuses rounds that its game cannot have played."""

import os
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from shared.errors import InputError, os_errors_at, within
from shared.export.formats import codec_of, format_of
from shared.export.metadata import Metadata
from shared.history import History, records_in
from shared.kinds.registry import kind_of
from shared.model.mechanisms.registry import rule_for
from shared.model.mechanisms.rule import Rule
from shared.numerics.arrays import Mask
from shared.scenario.schema import Scenario


@dataclass(frozen=True, eq=False)
class SavedRun(Metadata):
    """An export that is open for reading."""

    batches: Iterator[History]
    """Read on demand: damage late in the file raises `InputError` when it is reached."""


@contextmanager
def open_history(path: str | os.PathLike[str]) -> Iterator[SavedRun]:
    """Opens a saved run. Its rounds can be read in bounded memory until the block ends."""
    codec, file = codec_of(format_of(path)), Path(path)
    place = f"cannot read {file}"
    with ExitStack() as stack:
        with os_errors_at(place), within(place):
            if file.is_dir():
                raise InputError("it is a folder")
            if not file.stat().st_size:
                raise InputError("it is empty")
            metadata, batches = stack.enter_context(codec.read(file))
        yield SavedRun(**vars(metadata), batches=_checked(place, metadata.scenario, batches))


def _checked(place: str, scenario: Scenario, batches: Iterator[History]) -> Iterator[History]:
    rule = rule_for(scenario)
    with os_errors_at(place), within(place):
        for batch in batches:
            if batch.last_round > scenario.rounds:
                raise InputError(f"it holds more than its scenario's {scenario.rounds} rounds")
            for fault, found in _faults(batch, rule):
                if found.any():
                    round = batch.first_round + np.argwhere(found)[0, 0]
                    raise InputError(f"round {round} is damaged: {fault}")
            yield batch


def _faults(batch: History, rule: Rule) -> Iterator[tuple[str, Mask]]:
    request = batch.request
    yield "a request is not from 0 to 1", ~((request >= 0) & (request <= 1))
    yield "a utility is not a finite number", ~np.isfinite(batch.utility)
    yield "no seat played", np.logical_not(batch.played.any(-1))
    yield "a seat that did not play has a request", (request != 0) & ~batch.played[..., None]
    yield from rule.faults(batch)
    yield from kind_of(rule.scenario).record_format.faults(records_in(batch))
