"""A comparison as one HTML page."""

from typing import Any

import numpy as np
import plotly.graph_objects as go

from fogshare.reports.page import Page, band, label
from fogshare.sweep.cell import Cell
from fogshare.sweep.charts import (
    AXIS_TITLES,
    DASHES,
    Chart,
    Line,
    by_scenario,
    chart_of,
    is_mixed,
    styles_of,
    usual_curve,
)
from fogshare.sweep.experiment import Experiment
from fogshare.sweep.ranking import rankings
from fogshare.sweep.summary import Curves, Results, table, title
from fogshare.terminal import efficiency_sentence
from shared.jobs.bound import load
from shared.model.timeline import Timeline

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
        failed = [[each.scenario, each.strategy, each.error] for each in results.failures]
        page.table(["scenario", "strategy", "error"], failed)
    styles = styles_of(curves)
    for scenario, members in by_scenario(curves).items():
        cell = members[0].pairing.cells[0]
        game, mixed = cell.scenario, is_mixed(cell)
        page.heading(scenario)
        page.text(_setting(cell))
        if not game.jobs:
            page.text(efficiency_sentence(game))
        rows = [row for row in results.results if row.scenario == scenario]
        page.chart(_drawn(chart := chart_of(members, usual_curve(cell), styles)))
        if game.jobs:
            for ranking in rankings(experiment, rows):
                page.text(f"{ranking.title} {ranking.note}".rstrip())
                page.table(ranking.header, ranking.lines)
            continue
        shown = experiment.shown_measures(on_jobs=False)
        if chart.changes or "recent_regret" in shown:
            page.chart(_drawn(chart_of(members, "current_regret", styles)))
        for measure in shown:
            if measure == "own_regret" and not mixed and "relative_regret" in shown:
                continue  # it would repeat that table
            header, lines = table(rows, measure)
            page.text(title(measure, experiment, rows))
            page.table(header[1:], [line[1:] for line in lines])
    return page.html()


def _setting(cell: Cell) -> str:
    game = cell.scenario
    sizes = {"node": len(game.nodes), "task": len(game.tasks), "round": game.rounds}
    facts = [f"{count:,} {noun}{'s' * (count != 1)}" for noun, count in sizes.items()]
    if game.jobs:
        figure = f"{found:.2f}" if (found := load(game)) >= 0.1 else f"{found:.2g}"
        nodes = " on the nodes of round 1" if len(Timeline(game).starts) > 1 else ""
        facts.append(f"load {figure}{nodes}")
    else:
        facts.append(f"noise {game.noise:g}")
    text = f"{', '.join(facts)}. A {'higher' if game.jobs else 'lower'} line is better."
    seats = ", ".join(game.names[k] for k in cell.seats)
    return f"{text} Compared seats: {seats}." if is_mixed(cell) else text


def _drawn(chart: Chart) -> go.Figure:
    bands = []
    for line in chart.lines:
        if line.band:
            low, high = np.array(line.band, np.float32)
            bands.append(band(line.rounds, low, high, line.style.colour, line.label, opacity=0.15))
    rounds: dict[str, Any] = {"title": "round", "tickformat": ",d"}
    values: dict[str, Any] = {"title": AXIS_TITLES[chart.curve]}
    if chart.has_log_rounds:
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
