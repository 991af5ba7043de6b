"""The figures, charts and table of a jobs game."""

import numpy as np
import plotly.graph_objects as go

from fogshare.reports.page import Page
from fogshare.reports.run_charts import framed, line, share_bars, width_note
from fogshare.reports.sources import MOST_NODES
from fogshare.terminal import headlines, percent
from shared.measures.job_figures import RECENT_ROUNDS, JobMeasures, JobTrace
from shared.numerics.arrays import Floats
from shared.scenario.schema import Scenario

_PERCENTS = {"tickformat": ".0%", "hoverformat": ".2%", "range": [0, 1.02]}


def add_jobs(page: Page, scenario: Scenario, measures: JobMeasures, trace: JobTrace) -> None:
    def chart(lines: dict[str, Floats], **axis: object) -> None:
        drawn = [line(trace.round, y, name, k) for k, (name, y) in enumerate(lines.items())]
        figure = go.Figure(drawn).update_layout(xaxis_title="round")
        if any(np.isnan(y).any() for y in lines.values()):  # a lone round with jobs makes no line
            figure.update_traces(mode="lines+markers", marker_size=4)
        page.chart(framed(figure.update_yaxes(rangemode="tozero", **axis), 340))

    def per_seat(values: Floats) -> dict[str, Floats]:
        return dict(zip(scenario.names[:MOST_NODES], values.T, strict=False))

    page.headline(headlines(measures))
    page.text(
        "A job is on time if its result reached the coordinator by the deadline. Recent figures "
        f"cover the last {RECENT_ROUNDS} rounds. Latency runs from a job's arrival to its result, "
        "for those on time. Fairness is Jain's index of the seats' utilities."
    )
    if len(scenario.nodes) > MOST_NODES:
        page.text(f"Charts draw the first {MOST_NODES} of {len(scenario.nodes):,} seats.")
    page.heading("Jobs on time")
    page.text(width_note(trace.round))
    chart({"on time": trace.on_time}, **_PERCENTS)
    page.heading("Who does which work")
    page.text("Each task's jobs over the whole game, by the seat that did them on time.")
    page.chart(_work_chart(scenario, measures))
    page.heading("Latency")
    chart({"median": trace.latency_median, "99th percentile": trace.latency_p99}, title="seconds")
    if trace.queued.any():
        page.heading("Queue")
        chart({"queued": trace.queued}, title="submitted jobs left waiting")
    page.heading("Busy time")
    chart(per_seat(trace.busy), **_PERCENTS)
    page.heading("Utility")
    chart(per_seat(trace.utility), title="utility per round")
    _add_seats(page, scenario, measures)


def _work_chart(scenario: Scenario, measures: JobMeasures) -> go.Figure:
    work = np.array(measures.work)
    on_time = np.array(measures.task_on_time, float)  # NaN, and so no bar, for a task without jobs
    shares = work[:MOST_NODES] / np.maximum(work.sum(0), 1) * on_time
    return share_bars(scenario, shares, 1 - on_time, "not on time")


def _add_seats(page: Page, scenario: Scenario, measures: JobMeasures) -> None:
    rows = [
        [
            node.name,
            str(node.strategy),
            f"{measures.rounds_played[k]:,}",
            f"{sum(measures.work[k]):,}",
            percent(measures.node_on_time[k]),
            percent(measures.busy[k]),
            f"{measures.utility[k]:.4f}",
            "-" if (joules := measures.joules[k]) is None else f"{joules:,.0f}",
        ]
        for k, node in enumerate(scenario.nodes)
    ]
    page.heading("Seats")
    figures = ["Rounds played", "Jobs done", "On time", "Busy", "Mean utility", "Joules"]
    page.table(["Seat", "Strategy", *figures], rows)
