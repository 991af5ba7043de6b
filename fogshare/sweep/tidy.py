"""A comparison as tidy data, for CSV and for frames: a row for each observation."""

import csv
import io
import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from fogshare.sweep.plan import Pairing
from fogshare.sweep.points import column_of
from fogshare.sweep.rows import Difference, Results, Row
from fogshare.sweep.summary import Curves
from shared.export.csv_format import escape_formula
from shared.frames import DataFrame, data_frame
from shared.jobs.latency import UPPER_EDGES
from shared.kinds.registry import all_kinds
from shared.measures.deviation import DEVIATION_GAIN
from shared.numerics.arrays import with_nulls
from shared.saving import writing
from shared.scenario.mechanism_names import PROPORTIONAL

_FORMAT_VERSION = 1


class Tidy(NamedTuple):
    """None is an undefined ratio, or a parameter or measure that the row does not have."""

    header: list[str]
    numbers: list[str]
    """The columns that are real numbers even where all are None."""
    rows: Iterator[list[Any]]


class _Names:
    """The first columns, which say whose row it is."""

    def __init__(self, results: Results) -> None:
        rows = results.results
        self._swept = list(results.experiment.get("sweep", ()))
        self._has_mechanism = any(row.mechanism for row in rows)
        parameters = (name for row in rows for name in row.parameters)
        self._parameters = list(dict.fromkeys(parameters))
        rivals = ["strategy", *["mechanism"] * self._has_mechanism]
        swept = map(column_of, self._swept)
        self.header = ["scenario", *swept, *rivals, *(f"param_{n}" for n in self._parameters)]
        self._by_pairing = {(row.setting, row.label): row for row in rows}

    def of(self, each: Row | Pairing | Difference) -> list[Any]:
        row = self._by_pairing[each.setting, each.label]
        mechanism = [row.mechanism or PROPORTIONAL] * self._has_mechanism
        swept, parameters = (
            map(row.sweep.get, self._swept),
            map(row.parameters.get, self._parameters),
        )
        return [row.scenario, *swept, row.strategy, *mechanism, *parameters]


def tidy_results(results: Results, seeds: list[int]) -> Tidy:
    """Every measure, at each reported round."""
    found = dict.fromkeys(name for row in results.results for name in row.measures)
    usual = (name for name in all_kinds()[0].measures.compared if name != DEVIATION_GAIN.name)
    measures, names = list(found or usual), _Names(results)

    def rows() -> Iterator[list[Any]]:
        for row in results.results:
            own = names.of(row)
            for index, seed in enumerate(seeds):
                values = [each and each.values[index] for each in map(row.measures.get, measures)]
                yield [*own, seed, row.round, *values]

    return Tidy([*names.header, "seed", "round", *measures], measures, rows())


def tidy_curves(results: Results, curves: list[Curves], seeds: list[int]) -> Tidy:
    """Every curve, at each of its points."""
    lines, names = list(dict.fromkeys(n for each in curves for n in each.lines)), _Names(results)

    def rows() -> Iterator[list[Any]]:
        for each in curves:
            own, absent = names.of(each.pairing), np.full((len(seeds), len(each.rounds)), np.nan)
            for index, seed in enumerate(seeds):
                columns = (with_nulls(each.lines.get(name, absent)[index]) for name in lines)
                for point in zip(each.rounds, *columns, strict=True):
                    yield [*own, seed, *point]

    return Tidy([*names.header, "seed", "round", *lines], lines, rows())


def tidy_latencies(results: Results, curves: list[Curves], seeds: list[int]) -> Tidy:
    """The share of all jobs that finished within each time, wherever that share rises."""
    numbers, names = ["latency", "finished_within"], _Names(results)

    def rows() -> Iterator[list[Any]]:
        for each in curves:
            if each.finished_within is not None:
                own = names.of(each.pairing)
                for seed, shares in zip(seeds, each.finished_within, strict=True):
                    for bin in np.flatnonzero(np.diff(shares, prepend=0) > 0):
                        yield [*own, seed, float(UPPER_EDGES[bin]), float(shares[bin])]

    return Tidy([*names.header, "seed", *numbers], numbers, rows())


def tidy_differences(results: Results) -> Tidy:
    names, numbers = _Names(results), ["mean", "low", "high", "p", "p_uncorrected"]
    fields = ["baseline", "round", "measure", *numbers, "comparisons", "significant"]
    found = results.differences or ()
    rows = ([*names.of(each), *(getattr(each, field) for field in fields)] for each in found)
    return Tidy([*names.header, *fields], numbers, rows)


def as_frame(data: Tidy) -> DataFrame:
    header = data.header
    columns = list(zip(*data.rows, strict=True)) or [()] * len(header)
    return data_frame(
        {
            name: np.array(values, float) if name in data.numbers else list(values)
            for name, values in zip(header, columns, strict=True)
        }
    )


def save_csv(path: Path, data: Tidy) -> None:
    with writing(path) as stream:
        text = io.TextIOWrapper(stream, "utf-8", newline="")
        writer = csv.writer(text)
        writer.writerow([*map(escape_formula, data.header), "format_version"])
        writer.writerows([*map(_plain, row), _FORMAT_VERSION] for row in data.rows)
        text.detach()


def _plain(value: object) -> object:
    if value is None or type(value) in (int, float):
        return value
    return escape_formula(value if isinstance(value, str) else json.dumps(value, default=str))
