"""The chart of a jobs game: each strategy's jobs on time as the rounds go by, under the bound."""

from typing import Any

import numpy as np
import plotly.graph_objects as go

from fogshare.reports.page import label
from fogshare.sweep.cell import CurveName
from fogshare.sweep.summary import Curves
from shared.numerics.arrays import Floats

_BOUND_STYLE = {"color": "#1c2430", "dash": "dash", "width": 1}


def on_time_chart(members: list[Curves], styles: dict[str, dict[str, Any]]) -> go.Figure:
    """It has no bands: single rounds are too jagged for them."""
    lines = [_line(members[0], "current_bound", "(bound)", _BOUND_STYLE)]
    # The legend lists the lines as they end, from the top down.
    for each in sorted(
        members, key=lambda each: -np.nansum(_percent(each, "current_on_time")[-5:])
    ):
        name = each.pairing.strategy
        lines.append(_line(each, "current_on_time", name, styles[name]))
    rounds = {"title": "round", "tickformat": ",d", "type": "log", "dtick": "D2"}
    return go.Figure(
        lines,
        layout={
            "height": 460,
            "margin": {"t": 20, "b": 50},
            "xaxis": rounds | {"minorloglabels": "complete"},
            "yaxis": {"title": "jobs on time at that time (%)"},
        },
    )


def _line(curves: Curves, curve: CurveName, name: str, style: dict[str, Any]) -> go.Scatter:
    known = np.isfinite(percent := _percent(curves, curve))
    return go.Scatter(
        x=np.array(curves.rounds)[known],
        y=percent[known].astype(np.float32),
        mode="lines" if known.sum() > 1 else "markers",
        name=label(name),
        line=style,
        hovertemplate="round %{x:,}: %{y:.1f}%",
        hoverlabel={"namelength": -1},
    )


def _percent(curves: Curves, curve: CurveName) -> Floats:
    """The mean of the seeds that were offered a job."""
    percent: Floats = 100 * np.ma.masked_invalid(curves.lines[curve]).mean(0).filled(np.nan)
    return percent
