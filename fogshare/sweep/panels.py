"""Chooses the panels of a comparison's figure."""

from fogshare.sweep import curve_charts
from fogshare.sweep.charts import Chart
from fogshare.sweep.curve_charts import CURVES, LATENCY, by_setting, chart_of, latency_chart
from fogshare.sweep.experiment import Experiment
from fogshare.sweep.layout import ROUND, axis_of, by_measure, panel_of
from fogshare.sweep.measure_charts import measure_charts
from fogshare.sweep.plan import Pairing
from fogshare.sweep.rows import Row
from fogshare.sweep.styles import Style, styles_of
from fogshare.sweep.summary import Curves
from shared.errors import InputError, suggestion
from shared.kinds.registry import kind_of, terms_of


def charts_of(
    experiment: Experiment,
    rows: list[Row],
    curves: list[Curves],
    curve: str | None,
    against: object,
) -> list[Chart]:
    """A `curve` has a panel for each setting. Otherwise measures are drawn `against` an axis."""
    axis, pairings = _axis(experiment, curve, against), [each.pairing for each in curves]
    styles = styles_of(pairings)
    if axis == ROUND:
        found = (
            _curve_chart(experiment, each, curve, styles) for each in by_setting(curves).values()
        )
        return [chart for chart in found if chart]
    return [
        chart
        for name, own in by_measure(experiment, rows, only_first=True).items()
        for chart in measure_charts(experiment, own, name, axis, styles)
    ]


def count_panels(
    experiment: Experiment, pairings: list[Pairing], curve: str | None, against: object
) -> int:
    """As many as `charts_of` will give, before anything is played."""
    if (axis := _axis(experiment, curve, against)) == ROUND:
        return len({each.setting for each in pairings if _has(each, curve)})
    panels = set()
    for each in pairings:
        kind = kind_of(each.cells[0].scenario)
        title = panel_of(axis, each.scenario, each.point)
        panels |= {
            (title, name) for name in experiment.asked_measures(kind) or [kind.measures.lead.name]
        }
    return len(panels)


def _axis(experiment: Experiment, curve: str | None, against: object) -> str:
    if curve is not None and curve not in CURVES:
        raise InputError(f"unknown curve {curve!r}; {suggestion(str(curve), CURVES)}")
    axis = axis_of(experiment, against)
    return ROUND if curve else axis


def _has(pairing: Pairing, curve: str | None) -> bool:
    if curve == LATENCY:
        return terms_of(pairing.cells[0].scenario).runs_jobs
    return curve is None or bool(curve_charts.curve_named(pairing.cells[0], curve))


def _curve_chart(
    experiment: Experiment, members: list[Curves], asked: str | None, styles: dict[str, Style]
) -> Chart | None:
    """By default, the curve of the first measure asked for that has one."""
    if asked == LATENCY:
        return latency_chart(members, styles)
    cell = members[0].pairing.cells[0]
    kind = kind_of(cell.scenario)
    wanted = (kind.measures.compared[name].curve for name in experiment.asked_measures(kind))
    name = asked or next(filter(None, wanted), None) or curve_charts.usual_curve(cell).name
    curve = curve_charts.curve_named(cell, name)
    return chart_of(members, curve, styles) if curve else None
