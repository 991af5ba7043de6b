"""Charts of a measure at the end of the game, against a swept field or the scenarios."""

from typing import Any

import numpy as np

from fogshare.sweep.charts import Axis, Chart, Line
from fogshare.sweep.estimates import floor_on_log_axis
from fogshare.sweep.experiment import Experiment
from fogshare.sweep.layout import panel_of, place_on, subject_of
from fogshare.sweep.points import as_text
from fogshare.sweep.rows import Row
from fogshare.sweep.styles import Style
from shared.measures.table import Unit

_SCALES = {Unit.SHARE: (100, " (%)"), Unit.SECONDS: (1000, " (ms)")}
_WIDE = 30  # numbers that span this factor get a logarithmic axis
_ROOM_AT_A_NAME = 0.6
_LONGEST_LABEL = 25  # letters beside a small panel


def measure_charts(
    experiment: Experiment, rows: list[Row], name: str, axis: str, styles: dict[str, Style]
) -> list[Chart]:
    """There is a chart for each setting of what is not on the axis."""
    rows = [row for row in rows if row.is_last]
    measure, values = rows[0].kind.measures.rows[name], [place_on(axis, row) for row in rows]
    scale, unit = _SCALES.get(measure.unit, (1, ""))
    means = [mean for row in rows if (mean := row.measures[name].mean) is not None]
    subject = subject_of(experiment, rows, name)
    short = subject if len(subject) <= _LONGEST_LABEL else measure.label.lower()
    is_logarithmic = measure.better == "lower" and _is_wide(means) and scale * min(means) > 1e-3
    y = Axis(subject + unit, short + unit, is_logarithmic)
    x, panels = _axis_for(axis, values), dict[str, dict[str, list[Row]]]()
    for row in rows:
        title = panel_of(axis, row.scenario, row.sweep)
        panels.setdefault(title, {}).setdefault(row.label, []).append(row)

    def line(label: str, own: list[Row], shift: float) -> Line:
        own = [row for row in own if row.measures[name].mean is not None]
        places = [place_on(axis, row) for row in own]
        along = np.array(
            [x.names.index(as_text(v)) + shift if x.names else v for v in places], float
        )
        order = np.argsort(along)
        estimates = [own[index].measures[name] for index in order]
        found = [[each.mean, each.low, each.high] for each in estimates]
        mean, low, high = scale * np.array(found, float).reshape(-1, 3).T
        if is_logarithmic and own:
            seeds = scale * np.array([each.values for each in estimates], float)
            low = np.maximum(low, floor_on_log_axis(seeds.T))
        band = (low, high) if len(experiment.seeds) > 1 else None
        return Line(label, styles[label], along[order], mean, band)

    charts = []
    for title, rivals in panels.items():
        shifts = ((np.arange(len(rivals)) + 0.5) / len(rivals) - 0.5) * _ROOM_AT_A_NAME
        lines = list(map(line, rivals, rivals.values(), shifts))
        charts.append(Chart(title, x, y, lines, has_few_points=True))
    return charts


def _axis_for(field: str, values: list[Any]) -> Axis:
    if any(type(value) not in (int, float) for value in values):
        return Axis(field, field, names=list(dict.fromkeys(map(as_text, values))))
    steps = np.diff(sorted(set(values)))
    is_even = len(steps) < 2 or steps.max() < 2 * steps.min()
    is_whole = all(type(value) is int for value in values)
    return Axis(field, field, _is_wide(values) and not is_even, is_whole)


def _is_wide(numbers: list[float]) -> bool:
    return bool(numbers) and 0 < _WIDE * min(numbers) <= max(numbers)
