"""A stream's report, against jobs that are worked out by hand."""

import html

import numpy as np
import pytest

from fogshare import simulate
from fogshare.reports.run_charts import ChartedPage
from fogshare.reports.run_report import run_page
from fogshare.reports.sources import MeasuredRun
from shared.kinds.registry import meter_for
from tests.support.commands import fogshare
from tests.support.streams import link, networked, traced


def page_of(game):
    run = simulate(game, keep_history=True)
    (meter := meter_for(run.scenario, charted=True)).add(run.history)
    return run_page(MeasuredRun(run.scenario, run.measures, meter, "0")).html()


@pytest.fixture
def charts(monkeypatch):
    """Two slots get three jobs of 1 s. The third waits until 1 s, and ends late after 1.8 s."""
    drawn, stream = [], {"deadline": 1.5, "overdue": "finish"}
    monkeypatch.setattr(ChartedPage, "chart", lambda page, figure: drawn.append(figure))
    page_of(traced([0, 0.1, 0.2], [{"seconds": [1], "slots": 2}], stream=stream))
    return [figure for figure in drawn if figure.layout.xaxis.title.text == "seconds"]


def test_the_distribution_steps_up_at_each_latency(charts):
    [line] = charts[0].data
    share_within = np.interp([0.95, 1.05, 1.7, 1.9], line.x, line.y)
    assert share_within == pytest.approx([0, 2 / 3, 2 / 3, 1])


def test_the_timeline_has_a_row_for_each_slot_and_hatches_the_late_job(charts):
    [bars] = charts[1].data
    assert (list(bars.base), list(bars.x)) == ([0, 0.1, 1], [1, 1, 1])
    assert list(bars.y - bars.y[0]) == [0, 1, 0]
    assert bars.marker.pattern.shape == ("", "", "x")


def test_the_network_is_drawn_with_its_flows(monkeypatch):
    drawn, links = [], [link("o", "<b>"), link("<b>", "a"), link("<b>", "b"), link("a", "b")]
    monkeypatch.setattr(ChartedPage, "chart", lambda page, figure: drawn.append(figure))
    page = page_of(networked([0, 3, 6, 9], [0, 0], links, rounds=20))
    [(*lines, flows, sites)] = [each.data for each in drawn if each.layout.xaxis.visible is False]
    assert [each.line.width for each in lines] == [10, 5.5, 5.5, 1]
    assert flows.text == ("20 B/s", "10 B/s", "10 B/s", "")
    assert sites.text == ("o", "&lt;b&gt;", "a", "b")
    assert sites.marker.symbol == ("diamond", "circle", "circle", "circle")
    assert sites.hovertext[2] == "a: 2 jobs, 50.0% of all"
    assert "<td>o to &lt;b&gt;</td><td>4</td><td>400 B</td><td>20.0%</td>" in page


def test_a_game_in_which_no_job_ran_has_neither_chart():
    page = page_of(traced([0], [2], "earliest_finish", stream={"deadline": 1}))
    assert "Dropped" in page and "Latency distribution" not in page and "Timeline of" not in page


def test_the_command_that_it_offers_plays_its_scenario(tmp_path):
    page = html.unescape(page_of(traced([0, 1], [0.5])))
    command, rest = page.rpartition("and run: fogshare ")[2].split("<", 1)
    (tmp_path / "scenario.yaml").write_text(rest.split("<pre>")[1].split("</pre>")[0])
    assert '"offered":2' in fogshare(*command.split(), "--json", cwd=tmp_path).stdout
