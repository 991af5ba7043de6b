import json

import pytest

import fogshare
from fogshare.reports.colours import STRATEGY_COLOURS
from tests.fogshare.cli import in_process
from tests.support import commands
from tests.support.browser import chromium, visit


@pytest.mark.slow
@pytest.mark.browser
def test_the_quick_report_opens_offline_and_agrees_with_the_simulator(tmp_path):
    done = commands.fogshare("reproduce", "--quick", "--json", "--workers", 2, cwd=tmp_path)
    summary = json.loads(done.stdout)
    assert [path.name for path in tmp_path.iterdir()] == ["reproduction.html"]

    [result] = [r for r in summary["results"] if (r["game"], r["label"]) == ("game2-k5", "LBWI")]
    runs = fogshare.simulate_seeds("game2-k5", [1, 2, 3], strategy="lbwi", rounds=1000)
    mean = sum(run.measures.relative_regret for run in runs) / 3
    assert result["relative_regret"]["mean"] == pytest.approx(mean)

    verdicts = ["holds" if claim["holds"] else "FAILS" for claim in summary["claims"]]
    assert set(verdicts) == {"holds", "FAILS"}  # 500 rounds are too few for BGAM
    with chromium() as browser, visit(browser, (tmp_path / "reproduction.html").as_uri()) as page:
        page.wait_for_selector(".js-plotly-plot >> nth=7")
        assert page.locator("table").first.locator("td:last-child").all_inner_texts() == verdicts
        assert "say nothing about the paper" in page.inner_text("body")
        drawn = page.evaluate(
            """[...document.querySelectorAll('.js-plotly-plot')].map(chart => ({
                titled: chart.querySelector('.ytitle') !== null,
                colours: chart.data.map(t => [t.name, t.line?.color ?? t.marker?.color]),
            }))"""
        )
    assert len(drawn) == 8 and all(chart["titled"] for chart in drawn)
    for name in ("bgam", "bgd", "lbwi", "lb", "llr", "random", "gp", "br"):
        used = {c for chart in drawn for n, c in chart["colours"] if n and n.lower() == name}
        assert used == {STRATEGY_COLOURS.get(name)}


@pytest.mark.parametrize(
    ("out", "message"), [("nowhere/paper.html", "no folder"), ("paper.pdf", "ends in .html")]
)
def test_a_report_that_cannot_be_saved_is_refused_before_any_game(tmp_path, out, message):
    done = in_process.fogshare("reproduce", "--out", out, expect=2, cwd=tmp_path)
    assert message in done.stderr
    assert not list(tmp_path.iterdir())
