"""Results as a tidy CSV: a row for each observation, a column for each variable."""

import csv
import io
import json

from fogshare.sweep.experiment import FORMULA_MEASURES
from fogshare.sweep.summary import Comparison
from shared.export.csv_format import escape_formula


def results_csv(comparison: Comparison, seeds: list[int]) -> str:
    """An empty cell is an undefined ratio, or a parameter or measure that the row does not have."""
    found = dict.fromkeys(name for row in comparison.results for name in row.measures)
    measures = list(found or FORMULA_MEASURES)
    parameters = list(dict.fromkeys(name for row in comparison.results for name in row.parameters))
    text = io.StringIO()
    writer = csv.writer(text)
    header = ["scenario", "strategy", *(f"param_{name}" for name in parameters), "seed", "round"]
    writer.writerow([*map(escape_formula, header), *measures, "format_version"])
    for row in comparison.results:
        names = [row.scenario, row.strategy, *map(row.parameters.get, parameters)]
        for index, seed in enumerate(seeds):
            values = [each and each.values[index] for each in map(row.measures.get, measures)]
            writer.writerow(
                [*map(_plain, names), seed, row.round, *values, comparison.format_version]
            )
    return text.getvalue()


def _plain(value: object) -> object:
    if value is None or type(value) in (int, float):
        return value
    return escape_formula(value if isinstance(value, str) else json.dumps(value, default=str))
