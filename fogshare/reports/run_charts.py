"""Draws the charts that a kind of game asks for in its report."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import plotly.graph_objects as go
from plotly.subplots import make_subplots

from fogshare.reports.page import Page, band, label
from shared.measures.page import MOST_SEATS, MOST_TASKS, NetworkMap, Remainder, Stays
from shared.numerics.arrays import Floats, Ints
from shared.scenario.schema import Scenario

# The dashboard gives seats the same colours, in format.js.
_COLOURS = (
    *("#0072b2", "#e69f00", "#009e73", "#8e6bd4", "#56b4e9", "#e0367a"),
    *("#d55e00", "#7f9c1e", "#a0674b", "#12a9b8", "#d48fc0", "#4f5fd6"),
)
_CLOUD, _OTHERS = "#cdd3dc", "#7d8898"


class ChartedPage(Page):
    """A `RunPage`, whose docstrings say what each chart is."""

    def __init__(self, title: str, scenario: Scenario) -> None:
        super().__init__(title)
        self._scenario = scenario

    def lines(
        self,
        rounds: Ints,
        lines: Mapping[str, Floats],
        title: str | None = None,
        colours: Mapping[str, str] | None = None,
        *,
        log_rounds: bool = False,
        from_zero: bool = False,
    ) -> None:
        figure = go.Figure([_line(rounds, lines[name], name, k) for k, name in enumerate(lines)])
        figure.update_layout(xaxis_title="round", yaxis_title=title, showlegend=True)
        for name, colour in (colours or {}).items():
            figure.update_traces(line_color=colour, selector={"name": name})
        if log_rounds:
            figure.update_xaxes(type="log", dtick=1 if rounds[-1] > 99 else None)
        if not title:
            figure.update_yaxes(tickformat=".1~%", hoverformat=".2%")
        if from_zero:
            figure.update_yaxes(rangemode="tozero", range=None if title else [0, 1.02])
        self._framed(figure, 360)

    def share_bars(self, shares: Floats, rest: Sequence[Remainder]) -> None:
        tasks, names = list(map(label, self._scenario.tasks)), self._scenario.names

        def bar(name: str, share: Floats, colour: str, stripes: str | None = None) -> go.Bar:
            marker = {"color": colour, "pattern": {"shape": stripes}}
            return go.Bar(x=tasks, y=share, name=label(name), marker=marker)

        bars = list(map(bar, names, shares, _COLOURS))
        if len(bars) < len(names):
            others = 1 - np.sum([*(part.shares for part in rest), *shares], axis=0)
            bars.append(bar("other nodes" if bars else "all nodes", others, _OTHERS))
        for name, share, colour in rest:
            if np.nan_to_num(share).any():
                bars.append(bar(name, share, colour or _CLOUD, colour and "/"))
        figure = go.Figure(bars)
        figure.update_layout(barmode="stack", legend_traceorder="normal", xaxis_type="category")
        self._framed(figure.update_yaxes(tickformat=".0%", hoverformat=".2%", range=[0, 1]), 360)

    def distribution(self, seconds: Floats, share_within: Floats) -> None:
        line = {"color": _COLOURS[0], "width": 1.5}
        figure = go.Figure(go.Scatter(x=seconds, y=share_within, mode="lines", line=line))
        figure.update_xaxes(type="log", title_text="seconds", hoverformat=".3~g")
        figure.update_yaxes(title_text="jobs within that time", range=[0, 1.02])
        self._framed(figure.update_yaxes(tickformat=".0%", hoverformat=".2%"), 360)

    def timeline(self, stays: Stays) -> None:
        names, tasks = self._scenario.names[:MOST_SEATS], self._scenario.tasks
        lane = _lanes(stays)
        lanes = np.ones(len(self._scenario.names), np.int64)
        np.maximum.at(lanes, stays.node, lane + 1)
        top = np.cumsum(lanes + 0.5) - lanes  # with a gap between two nodes
        figure, status = go.Figure(), np.array(stays.status)
        for m in np.unique(stays.task):
            own = (stays.task == m) & (stays.node < MOST_SEATS)
            stripes = np.where(status[own] == "on time", "", "x").tolist()
            figure.add_bar(
                name=label(tasks[m]),
                orientation="h",
                y=top[stays.node[own]] + lane[own],
                base=stays.started[own],
                x=stays.stopped[own] - stays.started[own],
                width=0.8,
                marker={"color": _COLOURS[m % len(_COLOURS)], "pattern": {"shape": stripes}},
                customdata=status[own].tolist(),
                hovertemplate="from %{base:.4f} to %{x:.4f} s, %{customdata}",
            )
        middles = (top + (lanes - 1) / 2)[: len(names)]
        rows = top[len(names) - 1] + lanes[len(names) - 1]
        figure.update_yaxes(tickvals=middles, ticktext=list(map(label, names)), range=[rows, -0.5])
        figure.update_yaxes(showgrid=False, zeroline=False)
        figure.update_layout(barmode="overlay", xaxis_title="seconds", showlegend=True)
        self._framed(figure, int(min(160 + 16 * rows, 900)))

    def network(self, drawing: NetworkMap) -> None:
        links, sites, figure = drawing["links"], drawing["sites"], go.Figure()
        for link in links:
            line = {
                "width": 1 + 9 * link["weight"],
                "color": _COLOURS[4] if link["weight"] else _CLOUD,
            }
            figure.add_scatter(x=link["x"], y=link["y"], mode="lines", line=line, hoverinfo="skip")
        figure.add_scatter(
            x=[np.mean(link["x"]) for link in links],
            y=[np.mean(link["y"]) for link in links],
            mode="text",
            textfont_shadow="auto",
            text=[link["label"] for link in links],
            hovertext=[label(link["note"]).replace("\n", "<br>") for link in links],
            hoverinfo="text",
        )
        figure.add_scatter(
            x=[site["x"] for site in sites],
            y=[site["y"] for site in sites],
            mode="markers+text",
            textposition="bottom center",
            textfont_shadow="auto",
            text=[label(site["name"]) for site in sites],
            hovertext=[label(f"{site['name']}: {site['note']}") for site in sites],
            hoverinfo="text",
            marker={
                "size": [9 + 45 * site["share"] ** 0.5 for site in sites],
                "symbol": ["diamond" if site["is_origin"] else "circle" for site in sites],
                "color": [_COLOURS[0] if site["has_nodes"] else "white" for site in sites],
                "line": {"color": _COLOURS[0], "width": 1.5},
                "opacity": 1,
            },
            cliponaxis=False,
        )
        figure.update_layout(showlegend=False, xaxis_visible=False, yaxis_visible=False)
        self._framed(figure, 380 if len(sites) < 12 else 620)

    def task_panels(
        self, rounds: Ints, mean: Floats, lowest: Floats, highest: Floats, target: Floats
    ) -> None:
        tasks = self._scenario.tasks[:MOST_TASKS]
        rows, columns = -(-len(tasks) // 2), min(2, len(tasks))
        figure = make_subplots(
            rows, columns, subplot_titles=list(map(label, tasks)), vertical_spacing=0.26 / rows
        )
        for m in range(len(tasks)):
            panel = {"row": m // 2 + 1, "col": m % 2 + 1}
            for k, name in enumerate(self._scenario.names[:MOST_SEATS]):
                for each in _range_bands(rounds, lowest[:, k, m], highest[:, k, m], k):
                    figure.add_trace(each, **panel)
                figure.add_trace(_line(rounds, mean[:, k, m], name, k, showlegend=m == 0), **panel)
                nash = _line(rounds, target[:, k, m], f"{name}, Nash", k, showlegend=False)
                figure.add_trace(nash.update(line={"dash": "dot", "shape": "vh"}), **panel)
        figure.update_annotations(font_size=14)
        figure.update_xaxes(title_text="round", row=rows)
        self._framed(figure.update_yaxes(range=[-0.03, 1.03]), 120 + 250 * rows)

    def _framed(self, figure: go.Figure, height: int) -> None:
        figure.update_layout(
            height=height,
            margin={"l": 50, "r": 10, "t": 50, "b": 45},
            legend={"orientation": "h", "yref": "container", "y": 0, "yanchor": "bottom"},
            hoverlabel_namelength=-1,
        )
        self.chart(figure)


def _lanes(stays: Stays) -> Ints:
    """For each job, the first row of its node that is free when it starts."""
    lane, busy_until = np.zeros_like(stays.node), defaultdict[int, list[float]](list)
    for job in np.argsort(stays.started, kind="stable"):
        rows = busy_until[stays.node[job]]
        free = (row for row, until in enumerate(rows) if until <= stays.started[job])
        lane[job] = row = next(free, len(rows))
        rows[row : row + 1] = [stays.stopped[job]]
    return lane


def _range_bands(rounds: Ints, lowest: Floats, highest: Floats, index: int) -> Iterator[go.Scatter]:
    """One for each stretch in which the seat played."""
    played = np.flatnonzero(np.isfinite(lowest))
    for run in np.split(played, np.flatnonzero(np.diff(played) > 1) + 1):
        yield band(rounds[run], lowest[run], highest[run], _COLOURS[index], str(index), 0.12)


def _line(rounds: Ints, values: Floats, name: str, index: int, **options: Any) -> go.Scatter:
    known = np.pad(np.isfinite(values), 1)
    has_lone_point = (known[1:-1] & ~known[:-2] & ~known[2:]).any()  # which makes no line
    return go.Scatter(
        x=rounds,
        y=values,
        name=label(name),
        mode="lines+markers" if has_lone_point else "lines",
        marker_size=4,
        line={"color": _COLOURS[index], "width": 1.5},
        legendgroup=str(index),
        **options,
    )
