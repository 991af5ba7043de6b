"""examples/browser, in real Chromium and from another origin than the coordinator's."""

import json
import sys

import numpy as np
import pytest
from playwright.sync_api import expect

from tests.support.browser import chromium, static_site, visit
from tests.support.commands import ROOT, eventually, fogshare
from tests.support.coordinator import running_coordinator
from tests.support.lone_guest import ALONE, GUEST, best_response
from tests.support.seats import play_round, seat_pair

pytestmark = pytest.mark.browser
expect.set_options(timeout=60_000)

# What `fogshare check` starts: a browser that opens the page, and ends when the page has.
DRIVER = """
import os, sys
from tests.support.browser import chromium
with chromium() as browser:
    page = browser.new_page()
    page.goto(sys.argv[1])
    for field, name in {"url": "URL", "game": "GAME", "seat": "NAME"}.items():
        page.fill(f"[name={field}]", os.environ[f"FOGSHARE_{name}"])
    page.click("button")
    page.get_by_text("The game is over.").wait_for(timeout=120_000)
"""


@pytest.fixture(scope="module")
def site():
    with static_site(ROOT / "examples/browser") as origin:
        yield origin


@pytest.fixture(scope="module")
def browser():
    with chromium() as browser:
        yield browser


@pytest.fixture(scope="module")
def coordinator(tmp_path_factory, site):
    folder = tmp_path_factory.mktemp("browser")
    with running_coordinator(folder, "--allow-origin", site) as coordinator:
        yield coordinator


def press_play(page, coordinator, game):
    page.get_by_label("Coordinator").fill(coordinator.url)
    page.get_by_label("Game").fill(game)
    page.get_by_role("button").click()
    return page.get_by_role("status")


def test_it_learns_on_a_websocket_whose_url_has_no_token(browser, site, coordinator):
    game = coordinator.create(ALONE, rounds=60, feedback={"loss": 0.1, "delay": 1})
    sockets, frames = [], []
    with visit(browser, site + "/", calls=[coordinator.url]) as page:
        page.on("websocket", lambda line: sockets.append(line.url))
        page.on("websocket", lambda line: line.on("framesent", lambda sent: frames.append(sent)))
        expect(press_play(page, coordinator, game)).to_have_text("The game is over.")
    assert sockets == [f"ws://127.0.0.1:{coordinator.port}/v1/games/{game}/play"]
    requests = coordinator.arrays(game)["request"][:, 0]
    assert [json.loads(frame)["request"] for frame in frames] == requests.tolist()
    assert np.mean(requests[-20:], axis=0) == pytest.approx(best_response(), abs=0.07)


@pytest.mark.slow
def test_it_keeps_to_its_capacity_and_leaves_with_the_page(browser, site, coordinator):
    game = coordinator.create(ALONE, nodes=[GUEST | {"capacity": 0.3}])
    with visit(browser, site + "/", calls=[coordinator.url]) as page:
        expect(press_play(page, coordinator, game)).to_contain_text("Round")
        page.reload()
        eventually(lambda: coordinator.get(game)["seats"][0]["state"] == "empty")
        expect(press_play(page, coordinator, "nowhere")).to_contain_text("no game 'nowhere'")
    assert coordinator.arrays(game)["request"][0].sum() == pytest.approx(0.3)


def test_a_closed_coordinator_gives_it_no_seat_and_it_says_why(browser, site, shared_coordinator):
    game = shared_coordinator.create(ALONE)
    with visit(browser, site + "/", calls=[shared_coordinator.url]) as page:
        expect(press_play(page, shared_coordinator, game)).to_contain_text(f"--allow-origin {site}")
    assert shared_coordinator.get(game)["seats"][0]["state"] == "empty"


@pytest.mark.slow
def test_an_event_source_has_a_finished_game_once(browser, site, coordinator):
    game, *seats = seat_pair(coordinator, rounds=1)
    play_round(seats, 1)
    listen = """(url) => new Promise((resolve) => {
        const source = new EventSource(url), heard = [];
        for (const name of ["status", "end"]) source.addEventListener(name, () => heard.push(name));
        source.onerror = () => (source.readyState === source.CLOSED || heard[2]) && resolve(heard);
    })"""
    with visit(browser, site + "/", calls=[coordinator.url]) as page:
        heard = page.evaluate(listen, f"{coordinator.url}/v1/games/{game}/events")
    assert heard == ["status", "end"]


@pytest.mark.slow
def test_it_passes_the_check(site):
    options = ["--json", "--timeout=100", "--allow-origin", site]
    done = fogshare("check", *options, "--", sys.executable, "-c", DRIVER, site, cwd=ROOT)
    assert json.loads(done.stdout)["passed"] is True
