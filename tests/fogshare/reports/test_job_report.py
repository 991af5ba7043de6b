"""What a jobs game's report says, beyond what the dashboard's tests see of it."""

import numpy as np
import pytest

from fogshare import simulate
from fogshare.reports.run_charts import ChartedPage
from fogshare.reports.run_report import run_page
from fogshare.reports.sources import MeasuredRun
from shared.kinds.registry import meter_for
from shared.measures.page import Remainder, width_note
from shared.scenario.loading import load_scenario


def test_a_seat_that_never_played_has_no_figures():
    watts = {"idle": 1, "busy": 2}
    nodes = [{"seconds": [0.01]}, {"strategy": "external", "optional": True, "watts": watts}]
    game = {"rounds": 2, "jobs": {"deadline": 1, "arrivals": [[5]]}, "nodes": nodes}
    run = simulate(game, keep_history=True)
    (meter := meter_for(run.scenario, charted=True)).add(run.history)
    page = run_page(MeasuredRun(run.scenario, run.measures, meter, "0")).html()
    assert f"<td>external</td><td>0</td>{'<td>-</td>' * 5}</tr>" in page


def test_other_nodes_get_what_the_first_and_the_rest_leave():
    game = load_scenario({"jobs": {"deadline": 1}, "tasks": ["a"], "nodes": [{}] * 13})
    rest = {"failed": np.array([0.1]), "unfinished": np.zeros(1), "not taken": np.array([0.2])}
    page, drawn = ChartedPage("", game), []
    page.chart = drawn.append
    page.share_bars(np.full((12, 1), 0.05), [Remainder(*part) for part in rest.items()])
    bars = drawn[0].data[12:]
    expected = {"other nodes": 0.1, "failed": 0.1, "not taken": 0.2}
    assert {bar.name: bar.y[0] for bar in bars} == pytest.approx(expected)


def test_a_wider_last_point_is_owned_up_to():
    assert width_note(np.array([4, 8, 12])) == "Each point is the mean of 4 rounds."
    assert "4 rounds (7 for the last)" in width_note(np.array([4, 8, 15]))
