"""A comparison as tidy data, for CSV and for frames: a row for each observation."""

import csv
import io
import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from fogshare.sweep.summary import Curves, Results, mechanism_of
from shared.export.csv_format import escape_formula
from shared.frames import DataFrame, data_frame
from shared.kinds.registry import all_kinds
from shared.numerics.arrays import with_nulls
from shared.saving import writing
from shared.scenario.mechanism_names import PROPORTIONAL

_FORMAT_VERSION = 1


class Tidy(NamedTuple):
    """None is an undefined ratio, or a parameter or measure that the row does not have."""

    parameters: list[str]
    numbers: list[str]
    rows: Iterator[list[Any]]
    has_mechanism: bool

    @property
    def header(self) -> list[str]:
        parameters = (f"param_{name}" for name in self.parameters)
        mechanism = ["mechanism"] * self.has_mechanism
        return ["scenario", "strategy", *mechanism, *parameters, "seed", "round", *self.numbers]


def tidy_results(results: Results, seeds: list[int]) -> Tidy:
    """Every measure, at each reported round."""
    found = dict.fromkeys(name for row in results.results for name in row.measures)
    measures, parameters = list(found or all_kinds()[0].measures.compared), _parameters(results)
    has_mechanism = any(row.mechanism for row in results.results)

    def rows() -> Iterator[list[Any]]:
        for row in results.results:
            mechanism = [row.mechanism or PROPORTIONAL] * has_mechanism
            names = [row.scenario, row.strategy, *mechanism, *map(row.parameters.get, parameters)]
            for index, seed in enumerate(seeds):
                values = [each and each.values[index] for each in map(row.measures.get, measures)]
                yield [*names, seed, row.round, *values]

    return Tidy(parameters, [*measures], rows(), has_mechanism)


def tidy_curves(results: Results, curves: list[Curves], seeds: list[int]) -> Tidy:
    """Every curve, at each of its points."""
    lines = list(dict.fromkeys(name for each in curves for name in each.lines))
    parameters, has_mechanism = _parameters(results), any(row.mechanism for row in results.results)

    def rows() -> Iterator[list[Any]]:
        for each in curves:
            own = each.pairing.spec.parameters if each.pairing.spec else {}
            mechanism = [mechanism_of(each.pairing) or PROPORTIONAL] * has_mechanism
            names: list[Any] = [each.pairing.scenario, each.pairing.strategy, *mechanism]
            names += map(own.get, parameters)
            absent = np.full((len(seeds), len(each.rounds)), np.nan)
            for index, seed in enumerate(seeds):
                columns = (with_nulls(each.lines.get(name, absent)[index]) for name in lines)
                for point in zip(each.rounds, *columns, strict=True):
                    yield [*names, seed, *point]

    return Tidy(parameters, [*lines], rows(), has_mechanism)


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


def _parameters(results: Results) -> list[str]:
    return list(dict.fromkeys(name for row in results.results for name in row.parameters))


def _plain(value: object) -> object:
    if value is None or type(value) in (int, float):
        return value
    return escape_formula(value if isinstance(value, str) else json.dumps(value, default=str))
