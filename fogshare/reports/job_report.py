"""The figures, charts and table of a jobs game."""

import numpy as np
import plotly.graph_objects as go

from fogshare.reports.page import Page
from fogshare.reports.run_charts import OUTCOME_COLOURS, framed, line, share_bars, width_note
from fogshare.reports.sources import MOST_NODES
from fogshare.terminal import headlines, percent
from shared.measures.job_figures import NOT_ON_TIME, RECENT_ROUNDS, JobMeasures, JobTrace
from shared.numerics.arrays import Floats
from shared.scenario.schema import Scenario

_PERCENTS = {"tickformat": ".0%", "hoverformat": ".2%", "range": [0, 1.02]}
_LABELS = {name: name.replace("_", " ") for name in NOT_ON_TIME}
# Each is said only if the page has that figure.
_MEANINGS = {
    "On time": "A job that was offered is on time if its output reached the coordinator by the "
    "deadline.",
    "Failed": "It has failed if a final error came in that time.",
    "Unfinished": "It is unfinished if it was late, handed back, or lost in a crash.",
    "Not taken": "It is not taken if it was dealt to no node.",
    "Recently on time": f"The recent figure covers the last {RECENT_ROUNDS} rounds.",
    "Median latency": "Latency runs from a job's arrival to its result, for those on time.",
    "Queued": "Queued jobs are the submitted ones that the last round left waiting.",
    "Fairness": "Fairness is Jain's index of the seats' utilities, with a negative one as 0.",
    "Joules": "Joules are modelled, and count only the seats that have watts.",
}


def add_jobs(page: Page, scenario: Scenario, measures: JobMeasures, trace: JobTrace) -> None:
    def per_seat(values: Floats) -> dict[str, Floats]:
        return dict(zip(scenario.names[:MOST_NODES], values.T, strict=False))

    page.headline(figures := headlines(measures))
    page.text(" ".join(meaning for name, meaning in _MEANINGS.items() if name in figures))
    if len(scenario.nodes) > MOST_NODES:
        page.text(f"Charts draw the first {MOST_NODES} of {len(scenario.nodes):,} seats.")
    page.heading("What came of the jobs")
    page.text(width_note(trace.round, "covers"))
    page.chart(_share_chart(measures, trace))
    page.heading("Who does which work")
    page.text("Each task's jobs over the whole game. A seat's part is what it did on time.")
    page.chart(_work_chart(scenario, measures))
    page.heading("Latency")
    latencies = {"median": trace.latency_median, "99th percentile": trace.latency_p99}
    page.chart(_line_chart(trace, latencies, title="seconds"))
    if trace.queued.any():
        page.heading("Queue")
        queue = {"queued": trace.queued}
        page.chart(_line_chart(trace, queue, title="submitted jobs left waiting"))
    page.heading("Busy time")
    page.chart(_line_chart(trace, per_seat(trace.busy), **_PERCENTS))
    page.heading("Utility")
    page.chart(_line_chart(trace, per_seat(trace.utility), title="utility per round"))
    _add_seats(page, scenario, measures)


def _line_chart(trace: JobTrace, lines: dict[str, Floats], **axis: object) -> go.Figure:
    drawn = [line(trace.round, y, name, k) for k, (name, y) in enumerate(lines.items())]
    figure = go.Figure(drawn).update_layout(xaxis_title="round")
    if any(np.isnan(y).any() for y in lines.values()):  # a lone round with jobs makes no line
        figure.update_traces(mode="lines+markers", marker_size=4)
    return framed(figure.update_yaxes(rangemode="tozero", **axis), 340)


def _share_chart(measures: JobMeasures, trace: JobTrace) -> go.Figure:
    rest = {text: getattr(trace, name) for name, text in _LABELS.items() if getattr(measures, name)}
    figure = _line_chart(trace, {"on time": trace.on_time, **rest}, **_PERCENTS)
    for name in rest:
        figure.update_traces(line_color=OUTCOME_COLOURS[name], selector={"name": name})
    return figure.update_layout(showlegend=True)


def _work_chart(scenario: Scenario, measures: JobMeasures) -> go.Figure:
    def per_task(name: str) -> Floats:
        """NaN, and so no bar, for a task without jobs."""
        return np.array(getattr(measures, f"task_{name}"), float)

    work = np.array(measures.work)
    shares = work[:MOST_NODES] / np.maximum(work.sum(0), 1) * per_task("on_time")
    return share_bars(scenario, shares, {text: per_task(name) for name, text in _LABELS.items()})


def _add_seats(page: Page, scenario: Scenario, measures: JobMeasures) -> None:
    def percents(shares: list[float | None]) -> list[str]:
        return ["-" if share is None else percent(share) for share in shares]

    figures = {"Jobs done": [f"{sum(work):,}" for work in measures.work]}
    figures["On time"] = percents(measures.node_on_time)
    if measures.failed:
        figures["Failed"] = percents(measures.node_failed)
    if measures.unfinished:
        figures["Unfinished"] = percents(measures.node_unfinished)
    figures["Busy"] = percents(measures.busy)
    figures["Mean utility"] = [f"{utility:.4f}" for utility in measures.utility]
    if any(node.watts for node in scenario.nodes):
        figures["Joules"] = ["-" if each is None else f"{each:,.0f}" for each in measures.joules]
    rows = [
        [node.name, str(node.strategy), f"{played:,}", *(cell if played else "-" for cell in cells)]
        for node, played, *cells in zip(
            scenario.nodes, measures.rounds_played, *figures.values(), strict=True
        )
    ]
    page.heading("Seats")
    page.text("A seat's percentages of jobs count only the jobs that were dealt to it.")
    page.table(["Seat", "Strategy", "Rounds played", *figures], rows)
