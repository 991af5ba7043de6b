"""What the reproduction's charts have in common."""

from collections.abc import Sequence
from typing import Any

import plotly.graph_objects as go
from plotly.subplots import make_subplots

from fogshare.paper.plan import EQUAL_STEP, title_of
from fogshare.reports.colours import STRATEGY_COLOURS

REFERENCE_COLOUR = "#1c2430"


def colour_of(contender: str) -> str | None:
    return STRATEGY_COLOURS.get("bgd" if contender == EQUAL_STEP else contender)


def panels(titles: Sequence[str], columns: int) -> tuple[go.Figure, list[dict[str, int]]]:
    """Return a figure with a grid of panels, and the keywords that address each panel."""
    rows = -(-len(titles) // columns)
    figure = make_subplots(
        rows, columns, subplot_titles=titles, vertical_spacing=0.17, horizontal_spacing=0.08
    )
    figure.update_annotations(font_size=14)
    figure.update_layout(
        height=130 + 290 * rows,
        margin={"l": 60, "r": 20, "t": 40, "b": 90},
        legend={"orientation": "h", "yref": "container", "y": 0, "yanchor": "bottom"},
        hoverlabel_namelength=-1,
    )
    places = [{"row": i // columns + 1, "col": i % columns + 1} for i in range(len(titles))]
    return figure, places


def line(contender: str, x: Any, y: Any) -> go.Scatter:
    dash = "dash" if contender == EQUAL_STEP else "solid"
    style = {"color": colour_of(contender), "dash": dash, "width": 2}
    return go.Scatter(x=x, y=y, name=title_of(contender), mode="lines", line=style)


def reference(name: str, x: Any, y: Any) -> go.Scatter:
    style = {"color": REFERENCE_COLOUR, "dash": "dot", "width": 1.5}
    return go.Scatter(x=x, y=y, name=name, mode="lines", line=style)


def with_one_legend(figure: go.Figure) -> go.Figure:
    """List each name once in the legend, so that a click on it affects every panel."""
    listed = set()
    for trace in figure.data:
        if trace.name and trace.showlegend is not False:
            trace.update(legendgroup=trace.name, showlegend=trace.name not in listed)
            listed.add(trace.name)
    return figure
