"""The charts of one game."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import plotly.graph_objects as go
from plotly.subplots import make_subplots

from fogshare.reports.page import band, label
from fogshare.reports.sources import MOST_NODES, MOST_TASKS
from shared.measures.progress import progress_of
from shared.measures.trace import Trace
from shared.measures.windows import Course
from shared.numerics.arrays import Floats, Ints
from shared.scenario.schema import Scenario

# The dashboard gives seats the same colours, in format.js.
_COLOURS = (
    *("#0072b2", "#e69f00", "#009e73", "#8e6bd4", "#56b4e9", "#e0367a"),
    *("#d55e00", "#7f9c1e", "#a0674b", "#12a9b8", "#d48fc0", "#4f5fd6"),
)
_CLOUD, _OTHERS = "#cdd3dc", "#7d8898"
# Of jobs that were not on time. In a bar, stripes keep them from passing for a seat's.
OUTCOME_COLOURS = {"failed": "#b3261e", "unfinished": "#5b6675", "not taken": "#a9b2bf"}
_STRIPED = ("failed", "unfinished")


def request_chart(scenario: Scenario, course: Course) -> go.Figure:
    """One panel for each task."""
    requests = course.request, course.lowest_request, course.highest_request
    mean, lowest, highest, target = np.array([*requests, course.equilibrium_request])
    tasks = scenario.tasks[:MOST_TASKS]
    rows, columns = -(-len(tasks) // 2), min(2, len(tasks))
    figure = make_subplots(
        rows, columns, subplot_titles=list(map(label, tasks)), vertical_spacing=0.26 / rows
    )
    for m in range(len(tasks)):
        panel = {"row": m // 2 + 1, "col": m % 2 + 1}
        for k, name in enumerate(scenario.names[:MOST_NODES]):
            for each in _range_bands(course.round, lowest[:, k, m], highest[:, k, m], k):
                figure.add_trace(each, **panel)
            figure.add_trace(line(course.round, mean[:, k, m], name, k, showlegend=m == 0), **panel)
            nash = line(course.round, target[:, k, m], f"{name}, Nash", k, showlegend=False)
            figure.add_trace(nash.update(line={"dash": "dot", "shape": "vh"}), **panel)
    figure.update_annotations(font_size=14)
    figure.update_xaxes(title_text="round", row=rows)
    figure.update_yaxes(range=[-0.03, 1.03])
    return framed(figure, 120 + 250 * rows)


def allocation_chart(scenario: Scenario, trace: Trace) -> go.Figure:
    """Each task's shares over the whole game."""
    weights = np.diff(trace.round, prepend=0)
    cloud = np.average(trace.cloud_share, axis=0, weights=weights)
    shares = np.empty((0, len(scenario.tasks)))
    if trace.allocation is not None:
        shares = np.average(trace.allocation[:, :MOST_NODES], axis=0, weights=weights)
    return share_bars(scenario, shares, {"cloud": cloud})


def share_bars(scenario: Scenario, shares: Floats, rest: dict[str, Floats]) -> go.Figure:
    """Each task as a bar: the first nodes' shares, the other nodes', and each part of the rest."""
    tasks = list(map(label, scenario.tasks))

    def bar(name: str, share: Floats, colour: str, **options: Any) -> go.Bar:
        return go.Bar(x=tasks, y=share, name=label(name), marker_color=colour, **options)

    bars = list(map(bar, scenario.names, shares, _COLOURS))
    if len(bars) < len(scenario.nodes):
        others = 1 - np.sum([*rest.values(), *shares], axis=0)
        bars.append(bar("other nodes" if bars else "all nodes", others, _OTHERS))
    for name, share in rest.items():
        if not np.nan_to_num(share).any():
            continue
        if name in _STRIPED:
            bars.append(bar(name, share, OUTCOME_COLOURS[name], marker_pattern_shape="/"))
        else:
            bars.append(bar(name, share, _CLOUD))
    figure = go.Figure(bars)
    figure.update_layout(barmode="stack", legend_traceorder="normal", xaxis_type="category")
    figure.update_yaxes(tickformat=".0%", hoverformat=".2%", range=[0, 1])
    return framed(figure, 360)


def utility_chart(scenario: Scenario, course: Course) -> go.Figure:
    shown = enumerate(scenario.names[:MOST_NODES])
    figure = go.Figure([line(course.round, course.utility[:, k], name, k) for k, name in shown])
    return framed(figure.update_layout(xaxis_title="round", yaxis_title="utility per round"), 360)


def seat_regret_chart(scenario: Scenario, trace: Trace) -> go.Figure:
    regret = np.where(np.isnan(trace.utility), np.nan, trace.regret)  # no line while a seat is away
    shown = enumerate(scenario.names[:MOST_NODES])
    figure = go.Figure([line(trace.round, regret[:, k], name, k) for k, name in shown])
    return framed(figure.update_layout(xaxis_title="round", yaxis_title="regret so far"), 360)


def regret_chart(trace: Trace) -> go.Figure:
    figure = go.Figure(
        [
            line(trace.round, trace.relative_regret, "relative regret", 0),
            line(trace.round, progress_of(trace), "of the latest tenth of rounds", 4),
            line(trace.round, trace.shortfall, "shortfall", 1),
        ]
    )
    figure.update_xaxes(title_text="round", type="log", dtick=1 if trace.round[-1] > 99 else None)
    return framed(figure.update_yaxes(tickformat=".1~%", hoverformat=".2%"), 360)


def width_note(ends: Ints, verb: str = "is the mean of") -> str:
    """What the points of a course stand for."""
    if (width := ends[0]) == 1:
        return "Each point is one round."
    last = ends[-1] - ends[-2]
    longer = f" ({last:,} for the last)" if last > width else ""
    return f"Each point {verb} {width:,} rounds{longer}."


def _range_bands(rounds: Ints, lowest: Floats, highest: Floats, index: int) -> Iterator[go.Scatter]:
    """One for each stretch in which the seat played."""
    played = np.flatnonzero(np.isfinite(lowest))
    for run in np.split(played, np.flatnonzero(np.diff(played) > 1) + 1):
        yield band(rounds[run], lowest[run], highest[run], _COLOURS[index], str(index), 0.12)


def line(rounds: Ints, values: Floats, name: str, index: int, **options: Any) -> go.Scatter:
    return go.Scatter(
        x=rounds,
        y=values,
        name=label(name),
        mode="lines" if np.isfinite(values).sum() > 1 else "markers",
        line={"color": _COLOURS[index], "width": 1.5},
        legendgroup=str(index),
        **options,
    )


def framed(figure: go.Figure, height: int) -> go.Figure:
    return figure.update_layout(
        height=height,
        margin={"l": 50, "r": 10, "t": 50, "b": 45},
        legend={"orientation": "h", "yref": "container", "y": 0, "yanchor": "bottom"},
        hoverlabel_namelength=-1,
    )
