"""A comparison's charts for a web page."""

from typing import Any

import numpy as np
import plotly.graph_objects as go

from fogshare.reports.page import band, label
from fogshare.sweep.charts import Axis, Chart, Line
from fogshare.sweep.styles import DASHES, MARKERS

_DASHES = ("solid", "dash", "dot", "dashdot", "longdash", "longdashdot")
_MARKERS = (
    *("circle", "square", "triangle-up", "diamond", "triangle-down", "cross"),
    *("x", "triangle-left", "triangle-right", "star", "hexagon"),
)


def drawn(chart: Chart) -> go.Figure:
    bands = []
    for line in chart.lines:
        if line.band and not chart.has_few_points:
            low, high = np.array(line.band, np.float32)
            bands.append(band(line.x, low, high, line.style.colour, line.label, opacity=0.15))
    along, values = _axis(chart.x), _axis(chart.y)
    if chart.x.is_logarithmic:
        along["dtick"] = 1 if chart.log_span else "D2"
    if chart.log_span:
        low, high = np.log10(chart.log_span).tolist()
        ticks = 1 if high - low > 3 else "D2" if high - low > 0.8 else None
        values |= {"range": [low, high], "dtick": ticks}
    figure = go.Figure(
        [*bands, *(_trace(line, chart) for line in chart.lines)],
        layout={
            "height": 460,
            "margin": {"t": 20, "b": 50},
            "legend": {"tracegroupgap": 0, "itemwidth": 50},
            "xaxis": along,
            "yaxis": values,
        },
    )
    for round in chart.changes:
        figure.add_vline(round, line={"color": "#8a8f98", "dash": "dot", "width": 1})
    return figure


def _axis(axis: Axis) -> dict[str, Any]:
    fields: dict[str, Any] = {"title": label(axis.title), "minorloglabels": "complete"}
    if axis.names:
        places, names = list(range(len(axis.names))), list(map(label, axis.names))
        return fields | {"tickvals": places, "ticktext": names, "zeroline": False}
    if axis.is_logarithmic:
        fields |= {"type": "log", "tickformat": ",~g"}
    return fields | ({"tickformat": ",~f"} if axis.is_whole else {})


def _trace(line: Line, chart: Chart) -> go.Scatter:
    colour, place = line.style
    look: dict[str, Any] = {"mode": "lines", "line": {"color": colour, "dash": "dash", "width": 1}}
    if place is not None:
        look = {
            "mode": "markers" if chart.x.names else "lines+markers",
            "line": {"color": colour, "dash": _DASHES[place % DASHES], "width": 2},
            "marker": {
                "color": colour,
                "symbol": _MARKERS[place % MARKERS] + "-open" * (place % 2),
                "size": 8,
                "maxdisplayed": 0 if chart.has_few_points else 6,
            },
        }
    if line.band and chart.has_few_points:
        low, high = line.band
        look["error_y"] = {"array": high - line.mean, "arrayminus": line.mean - low, "thickness": 1}
    place_text = "" if chart.x.names else f"{label(chart.x.title)} %{{x:,.6~g}}: "
    return go.Scatter(
        x=line.x,
        y=line.mean.astype(np.float32),
        name=label(line.label),
        legendgroup=line.label,
        showlegend=True,
        hovertemplate=place_text + "%{y:.3g}",
        hoverlabel={"namelength": -1},
        **look,
    )
