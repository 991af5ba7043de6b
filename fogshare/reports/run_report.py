"""The report of one game."""

from typing import cast

import numpy as np

from fogshare.reports import run_charts
from fogshare.reports.job_report import add_jobs
from fogshare.reports.page import Page
from fogshare.reports.sources import MOST_NODES, MOST_TASKS, MeasuredRun
from fogshare.terminal import efficiency_sentence, headlines
from shared.measures.figures import Measures
from shared.measures.job_figures import JobTrace
from shared.measures.trace import Trace
from shared.measures.windows import Course
from shared.parsing.yaml_writer import to_yaml
from shared.scenario.schema import Scenario


def run_page(run: MeasuredRun) -> Page:
    scenario, measures = run.scenario, run.measures
    page = Page(f"{scenario.name}: fogshare report")
    jobs = scenario.jobs
    setting = f"a deadline of {jobs.deadline:g} s" if jobs else f"noise {scenario.noise:g}"
    page.text(
        f"{_count(len(scenario.nodes), 'seat')} and {_count(len(scenario.tasks), 'task')}, with "
        f"seed {scenario.seed} and {setting}. Saved by fogshare "
        f"{run.fogshare_version}: {measures.rounds:,} of {_count(scenario.rounds, 'round')}."
    )
    if not measures.rounds:
        page.text("No round has been played, so there is nothing to measure yet.")
    elif isinstance(measures, Measures):
        _add_figures(page, measures)
        _add_efficiency(page, scenario, measures)
        _add_charts(page, scenario, cast(Trace, run.trace), cast(Course, run.course))
        _add_seats(page, scenario, measures)
    else:
        add_jobs(page, scenario, measures, cast(JobTrace, run.course))
    page.heading("Scenario")
    page.text("To play this scenario, save it as scenario.yaml and run: fogshare run scenario.yaml")
    page.code(to_yaml(scenario.model_dump(mode="json")))
    return page


def _add_figures(page: Page, measures: Measures) -> None:
    page.headline(headlines(measures))
    page.text(
        "Relative regret is what best responses would have added, round by round. Shortfall is "
        "how far welfare fell below the equilibrium's. The Nash gap is what all nodes would gain "
        "by best responses to the average requests; a recent one covers the last "
        f"{_count(measures.recent_rounds, 'round')}. Each is a share of equilibrium welfare, and "
        "leaves out noise. Lower is better."
    )


def _add_efficiency(page: Page, scenario: Scenario, measures: Measures) -> None:
    page.heading("How good the equilibrium is")
    sentence = efficiency_sentence(scenario, measures.rounds, np.array(measures.playing))
    among = "" if all(measures.playing) else " Only the seats that played the last round count."
    page.text(sentence + among)


def _add_charts(page: Page, scenario: Scenario, trace: Trace, course: Course) -> None:
    page.heading("Requests against the equilibrium")
    if trace.request is None:
        page.text("This game is too large to chart each request. Its export holds them all.")
    else:
        page.text(
            f"{run_charts.width_note(course.round)} Shading spans the requests that were made, and "
            "dotted lines are the equilibrium."
        )
        page.chart(run_charts.request_chart(scenario, course))
    if len(scenario.nodes) > MOST_NODES:
        page.text(f"Charts draw the first {MOST_NODES} of {len(scenario.nodes):,} seats.")
    if trace.request is not None and len(scenario.tasks) > MOST_TASKS:
        page.text(f"Requests are drawn for the first {MOST_TASKS} of {len(scenario.tasks)} tasks.")
    page.heading("Allocation")
    page.text("Each task's shares, averaged over the game. The cloud gets what no node takes.")
    page.chart(run_charts.allocation_chart(scenario, trace))
    page.heading("Utility")
    page.chart(run_charts.utility_chart(scenario, course))
    page.heading("Regret")
    page.chart(run_charts.regret_chart(trace))
    page.chart(run_charts.seat_regret_chart(scenario, trace))


def _add_seats(page: Page, scenario: Scenario, measures: Measures) -> None:
    rows = []
    for k, node in enumerate(scenario.nodes):
        hindsight = measures.hindsight_regret[k] if measures.hindsight_regret else None
        figures = [
            f"{measures.utility[k]:.4f}",
            f"{measures.regret[k]:,.2f}",
            "-" if hindsight is None else f"{hindsight:,.2f}",
        ]
        played = measures.rounds_played[k]
        rows.append(
            [node.name, str(node.strategy), f"{played:,}", *(figures if played else ["-"] * 3)]
        )
    page.heading("Seats")
    page.table(
        ["Seat", "Strategy", "Rounds played", "Mean utility", "Regret", "Hindsight regret"], rows
    )


def _count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"
