"""The tour and the comparison, in real Chromium."""

import pytest
from playwright.sync_api import expect

import fogshare
from fogshare.reports.colours import STRATEGY_COLOURS
from tests.support.browser import visit
from tests.support.coordinator import running_coordinator
from tests.support.dashboard import button, curve, part
from tests.support.tour import first_and_latest_regret

pytestmark = [pytest.mark.browser, pytest.mark.slow]
NAMES = {"posterior": "posterior", "bgam": "BGAM", "lbwi": "LBWI"}


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    folder = tmp_path_factory.mktemp("tour")
    with running_coordinator(folder, "--tour", "--tour-rounds=200") as server:
        server.node("--seats", 5, "--transport=ws")
        yield server


def latest_regret(strategy):
    return first_and_latest_regret(strategy)[1]


def test_the_first_page_tells_the_story_and_leads_to_a_lesson(browser, server):
    with visit(browser, f"{server.url}/", width=360) as page:
        for strategy, name in NAMES.items():
            drawn = curve(page, "progress", name, "x === 200")
            assert drawn[200] == pytest.approx(latest_regret(strategy))
        expect(page.locator("output")).to_have_text([f"{latest_regret(s):.1%}" for s in NAMES])
        colours = page.evaluate("document.querySelector('.chart').data.map((l) => l.line.color)")
        assert colours == list(map(STRATEGY_COLOURS.get, NAMES))
        settled = curve(page, "requests", "fn4", "x === 200")[200]
        assert settled == pytest.approx(fogshare.solve("game2-k5").request[3][0], abs=0.1)
        expect(part(page, "why")).to_contain_text(["dozens", "Takes longer", "Takes longest"])
        expect(page.get_by_role("img", name="Three nodes ask")).to_be_visible()
        assert page.evaluate("document.documentElement.scrollWidth") == 360

        button(page, "Play a lesson").click()
        button(page, "Play round 1").click()
        expect(part(page, "news")).to_contain_text("Round 1 brought")
        assert server.get("lesson", "/history")["rounds"][0]["request"][0] == [0.5, 0.5]


def test_any_games_are_laid_on_one_chart(browser, server):
    nodes = [{"seconds": [0.001], "strategy": {"name": "constant", "request": 0}}]
    idle = {"name": "<b>idle</b>", "rounds": 2, "jobs": {"deadline": 0.1, "arrivals": [5]}}
    game = server.create(idle, nodes=nodes)
    with visit(browser, f"{server.url}/#game=tour-bgam") as page:
        page.get_by_role("link", name="Compare").click()
        expect(page.get_by_role("heading", name="Compare games")).to_be_visible()
        page.goto(f"{server.url}/#compare=tour-bgam&compare=nothing")
        expect(page.locator("output")).to_have_count(1)
        page.get_by_label("<b>idle</b>").check()
        page.reload()
        assert page.url.endswith(f"#compare=tour-bgam&compare={game}")
        expect(page.locator("output")).to_have_text([f"{latest_regret('bgam'):.1%}", "100.0%"])
        captions = ["regret", "not on time: 100.0% not taken"]
        expect(part(page, "scores").locator("small")).to_have_text(captions)
        expect(part(page, "dotted")).to_have_js_property("hidden", True)
        assert curve(page, "progress", "&lt;b&gt;idle&lt;/b&gt;", "x === 2") == {1: 1, 2: 1}
        assert len(curve(page, "progress", "tour-bgam", "x === 200")) == 110


def test_a_game_opens_by_name_and_leaves_out_what_cannot_move(browser, server):
    with visit(browser, f"{server.url}/#game=demo") as page:
        curve(page, "allocation", "fn1")
        assert page.url.endswith("#game=demo-1")
        expect(page.locator("dt")).to_have_text(
            ["Rounds", "Relative regret", "Shortfall", "Nash gap", "Efficiency"]
        )
        assert "cloud" not in page.inner_text("article").lower()
        expect(part(page, "slow")).to_be_visible()
        expect(part(page, "report").locator("select")).to_have_js_property("hidden", True)


@pytest.mark.parametrize("script", ["several.js", "plotly.min.js"])
def test_the_page_recovers_from_a_script_that_was_dropped(browser, server, script):
    server.await_end("tour-bgam")
    with visit(browser, f"{server.url}/healthz") as page:
        dropped = []
        page.route(f"**/{script}", lambda route: dropped.append(route.abort()), times=1)
        page.goto(f"{server.url}/#game=tour-bgam")
        assert len(curve(page, "requests", "fn1", "x === 200")) == 100
        assert dropped
        expect(page.locator(".alert:visible")).to_have_count(0)
