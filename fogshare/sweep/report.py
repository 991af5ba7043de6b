"""A comparison as one HTML page."""

from typing import Any

import numpy as np
import plotly.graph_objects as go

from fogshare.reports.page import Page, band, counted, label
from fogshare.sweep import charts
from fogshare.sweep.cell import Cell
from fogshare.sweep.charts import DASHES, Chart, Line, Style, chart_of, is_mixed
from fogshare.sweep.experiment import Experiment
from fogshare.sweep.summary import Curves, Results, Row
from fogshare.sweep.tables import by_round, rankings, shown_in
from shared.kinds.registry import kind_of

_DASHES = ("solid", "dash", "dot", "dashdot", "longdash", "longdashdot")
_MEANS = (
    "A line is the mean over the seeds, and any band its 95% interval; on a logarithmic axis, "
    "one that comes near 0 is cut off at about the lowest seed."
)


def report_page(experiment: Experiment, results: Results, curves: list[Curves]) -> str:
    page = Page(experiment.name)
    drawn = _MEANS if len(experiment.seeds) > 1 else "Each line is of one seed."
    page.text(f"{drawn} Click a name in a legend to hide it, or double-click to see it alone.")
    if results.failures:
        page.heading("Failed")
        failed = [[each.scenario, each.label, each.error] for each in results.failures]
        page.table(["scenario", "strategy", "error"], failed)
    styles = charts.styles_of(curves)
    for scenario, members in charts.by_scenario(curves).items():
        page.heading(scenario)
        rows = [row for row in results.results if row.scenario == scenario]
        _add_scenario(page, experiment, members, rows, styles)
    return page.html()


def _add_scenario(
    page: Page,
    experiment: Experiment,
    members: list[Curves],
    rows: list[Row],
    styles: dict[str, Style],
) -> None:
    cell = members[0].pairing.cells[0]
    kind = kind_of(cell.scenario)
    page.text(_setting(cell))
    for rule, each in {each.pairing.mechanism: each.pairing for each in members}.items():
        for text in kind.scorer.remarks(each.cells[0].scenario):
            page.text(f"{rule}: {text}" if rule else text)
    page.chart(_drawn(chart := chart_of(members, charts.usual_curve(cell), styles)))
    if kind.scorer.is_ranked:
        for _, table in rankings(experiment, rows):
            page.text(table.caption)
            page.table(table.header, table.lines)
        return
    shown = {name: kind.measures.compared[name] for name in shown_in(experiment, rows)}
    for curve in kind.scorer.curves:
        is_wanted = any(each.curve == curve.name for each in shown.values())
        is_wanted |= bool(chart.changes) and curve.is_logarithmic
        if is_wanted and not curve.is_cumulative:
            page.chart(_drawn(chart_of(members, curve, styles)))
    # Where all seats are compared, a measure of the compared seats repeats the leading one.
    repeats = not is_mixed(cell) and kind.measures.lead.name in shown
    for name, compared in shown.items():
        if not (repeats and compared.shown == "if mixed"):
            table = by_round(experiment, rows, name)
            page.text(table.title)
            page.table(table.header[1:], [line[1:] for line in table.lines])


def _setting(cell: Cell) -> str:
    game, kind = cell.scenario, kind_of(cell.scenario)
    facts = map(counted, (len(game.nodes), len(game.tasks), game.rounds), ("node", "task", "round"))
    lead = kind.measures.lead
    text = (
        f"{', '.join(facts)}, {kind.scorer.setting(game)}. {lead.label}: {lead.better} is better."
    )
    seats = ", ".join(game.names[k] for k in cell.seats)
    return f"{text} Compared seats: {seats}." if is_mixed(cell) else text


def _drawn(chart: Chart) -> go.Figure:
    bands = []
    for line in chart.lines:
        if line.band:
            low, high = np.array(line.band, np.float32)
            bands.append(band(line.rounds, low, high, line.style.colour, line.label, opacity=0.15))
    rounds: dict[str, Any] = {"title": "round", "tickformat": ",d"}
    values: dict[str, Any] = {"title": f"{chart.curve.title} (%)"}
    if not chart.curve.in_even_windows:
        rounds |= {"type": "log", "dtick": 1 if chart.log_span else "D2"}
    if chart.log_span:
        low, high = np.log10(chart.log_span).tolist()
        ticks = 1 if high - low > 3 else "D2" if high - low > 0.8 else None
        values |= {"type": "log", "range": [low, high], "dtick": ticks, "tickformat": ",~g"}
    figure = go.Figure(
        [*bands, *map(_trace, chart.lines)],
        layout={
            "height": 460,
            "margin": {"t": 20, "b": 50},
            "legend": {"tracegroupgap": 0},
            "xaxis": rounds | {"minorloglabels": "complete"},
            "yaxis": values | {"minorloglabels": "complete"},
        },
    )
    for round in chart.changes:
        figure.add_vline(round, line={"color": "#8a8f98", "dash": "dot", "width": 1})
    return figure


def _trace(line: Line) -> go.Scatter:
    colour, variant, place = line.style
    return go.Scatter(
        x=line.rounds,
        y=line.mean.astype(np.float32),
        mode="lines" if len(line.rounds) > 1 else "markers",
        name=label(line.label),
        line={
            "color": colour,
            "dash": _DASHES[variant % DASHES],
            "width": 1 if place is None else 2,
        },
        legendgroup=line.label,
        showlegend=True,
        hovertemplate="round %{x:,}: %{y:.3g}%",
        hoverlabel={"namelength": -1},
    )
