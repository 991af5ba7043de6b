"""A comparison as one HTML page."""

from itertools import cycle, groupby
from pathlib import Path
from typing import Any

import numpy as np
import plotly.graph_objects as go
from plotly.colors import qualitative

from fogshare.reports.page import Page, band, strategy_colour
from fogshare.reports.page import label as as_label
from fogshare.sweep.cell import CurveName
from fogshare.sweep.estimates import interval
from fogshare.sweep.experiment import Experiment
from fogshare.sweep.on_time_chart import on_time_chart
from fogshare.sweep.ranking import rankings
from fogshare.sweep.summary import Comparison, Curves, table, title
from shared.jobs.bound import load
from shared.model.timeline import Timeline
from shared.numerics.arrays import Floats
from shared.saving import save_text
from shared.scenario.schema import Scenario

_DASHES = ("solid", "dash", "dot", "dashdot", "longdash", "longdashdot")
_SPARE_COLOURS = ("#1c2430", *qualitative.Dark24)
_AXIS_TITLES: dict[CurveName, str] = {
    "relative_regret": "relative regret since round 1 (%)",
    "current_regret": "relative regret at that time (%)",
    "own_regret": "the compared seats' own regret (%)",
}
# Strategies that converge exactly would stretch a logarithmic axis down to rounding error.
_LOWEST_SHOWN = 1e-3


def write_report(
    path: Path, experiment: Experiment, comparison: Comparison, curves: list[Curves]
) -> None:
    page = Page(experiment.name)
    page.text(
        "A line is the mean over the seeds, and any band its 95% interval. "
        "Click a name in a legend to hide it, or double-click to see it alone."
    )
    if comparison.failures:
        page.heading("Failed")
        failed = [[each.scenario, each.strategy, each.error] for each in comparison.failures]
        page.table(["scenario", "strategy", "error"], failed)
    styles = _styles(curves)
    for scenario, group in groupby(curves, lambda each: each.pairing.scenario):
        members = list(group)
        cell = members[0].pairing.cells[0]
        game = cell.scenario
        mixed = len(cell.seats) < sum(not node.external for node in game.nodes)
        page.heading(scenario)
        page.text(
            f"{len(game.nodes):,} nodes, {len(game.tasks):,} tasks, {game.rounds:,} rounds, "
            + (f"load {load(game):.2f}. Higher" if game.jobs else f"noise {game.noise:g}. Lower")
            + " is better."
            + (f" Compared seats: {', '.join(game.names[k] for k in cell.seats)}." if mixed else "")
        )
        rows = [row for row in comparison.results if row.scenario == scenario]
        if game.jobs:
            page.chart(_with_changes(on_time_chart(members, styles), game))
            for ranking in rankings(experiment, rows):
                page.text(ranking.title)
                page.table(ranking.header, ranking.lines)
            continue
        shown = experiment.shown_measures(on_jobs=False)
        page.chart(_chart(members, "own_regret" if mixed else "relative_regret", styles))
        if Timeline(game).starts[1:] or "recent_regret" in shown:
            page.text("Later points cover more rounds, which alone makes the lines smoother.")
            page.chart(_with_changes(_chart(members, "current_regret", styles), game))
        for measure in shown:
            if measure == "own_regret" and not mixed and "relative_regret" in shown:
                continue  # it would repeat that table
            header, lines = table(rows, measure)
            page.text(title(measure, experiment))
            page.table(header[1:], [line[1:] for line in lines])
    save_text(path, page.html())


def _with_changes(figure: go.Figure, game: Scenario) -> go.Figure:
    for round in Timeline(game).starts[1:21]:
        figure.add_vline(round, line={"color": "#8a8f98", "dash": "dot", "width": 1})
    return figure


def _styles(curves: list[Curves]) -> dict[str, dict[str, Any]]:
    """A strategy keeps its colour throughout, and its variants differ by their dashes."""
    variants: dict[str, dict[str, None]] = {}
    for pairing in (each.pairing for each in curves):
        variants.setdefault(pairing.spec.name if pairing.spec else "", {})[pairing.strategy] = None
    styles, spare = {}, cycle(_SPARE_COLOURS)
    for name, labels in variants.items():
        colour = strategy_colour(name) or next(spare)
        for index, label in enumerate(labels):
            if index and (len(variants) == 1 or index % len(_DASHES) == 0):
                colour = next(spare)
            styles[label] = {"color": colour, "dash": _DASHES[index % len(_DASHES)], "width": 2}
    return styles


def _chart(members: list[Curves], name: CurveName, styles: dict[str, dict[str, Any]]) -> go.Figure:
    bands, lines, lowest, highest = [], [], np.inf, _LOWEST_SHOWN
    # The legend lists the lines as they end, from the top down.
    for each in sorted(members, key=lambda each: -np.nan_to_num(each.lines[name][:, -1].mean())):
        label = each.pairing.strategy
        mean, margin = interval(100 * each.lines[name])
        known = np.isfinite(mean)
        rounds, mean, margin = np.array(each.rounds)[known], mean[known], margin[known]
        lowest, highest = mean.min(initial=lowest), mean.max(initial=highest)
        if np.isfinite(margin).any() and name != "current_regret":  # too jagged for bands
            low, high = _drawable(mean - margin), _drawable(mean + margin)
            bands.append(band(rounds, low, high, styles[label]["color"], label, opacity=0.15))
        lines.append(
            go.Scatter(
                x=rounds,
                y=_drawable(mean),
                mode="lines" if len(rounds) > 1 else "markers",
                name=as_label(label),
                line=styles[label],
                legendgroup=label,
                showlegend=True,
                hovertemplate="round %{x:,}: %{y:.3g}%",
                hoverlabel={"namelength": -1},
            )
        )
    span = np.log10([max(min(lowest, highest), _LOWEST_SHOWN) / 1.3, highest * 1.3]).tolist()
    decades = span[1] - span[0]
    return go.Figure(
        bands + lines,
        layout={
            "height": 460,
            "margin": {"t": 20, "b": 50},
            "legend": {"tracegroupgap": 0},
            "xaxis": {"title": "round", "tickformat": ",d"}
            | ({} if name == "current_regret" else {"type": "log", "dtick": 1}),
            "yaxis": {
                "title": _AXIS_TITLES[name],
                "type": "log",
                "range": span,
                "dtick": 1 if decades > 3 else "D2" if decades > 0.8 else None,
                "tickformat": ",~g",
                "minorloglabels": "complete",
            },
        },
    )


def _drawable(percent: Floats) -> Any:
    return np.maximum(percent, 1e-12).astype(np.float32)
