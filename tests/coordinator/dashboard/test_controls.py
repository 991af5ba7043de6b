"""Pace, step and a person's seat, in real Chromium."""

import re

import pytest
from playwright.sync_api import expect

from tests.support.browser import visit
from tests.support.commands import eventually
from tests.support.coordinator import running_coordinator
from tests.support.dashboard import button, curve, part
from tests.support.seats import REQUESTS, UTILITIES, HandSeat

pytestmark = [pytest.mark.browser, pytest.mark.slow]
ALONE = {"rho": [1, 1], "epsilon": [0, 0], "kappa": [0.5, 0.5], "strategy": "external"}


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    with running_coordinator(tmp_path_factory.mktemp("controls"), "--lease", 2) as server:
        yield server


def take_seat(page):
    with page.expect_request("**/hold"):  # before that, rounds time out as ever
        button(page, "Take this seat").first.click()


def ask_for(page, *request):
    for task, value in enumerate(request, 1):
        page.get_by_label(f"Request for t{task}").fill(str(value))


def test_an_operator_slows_steps_and_resumes_a_game(browser, server):
    game = server.create({"preset": "game1", "rounds": 10**6, "round_interval": 600})
    nodes = server.node("--game", game, "--seats", 2)
    with visit(browser, f"{server.url}/#game={game}", width=360) as page:
        pace = page.get_by_label("Pace")
        expect(pace.locator(":checked")).to_have_text("A round in 600 s")
        expect(part(page, "about")).to_have_text("2 seats, 2 tasks · round 2 of 1,000,000")
        for closed in (2, 3):
            button(page, "Step").click()
            curve(page, "requests", "fn1", f"x === {closed}")
            expect(part(page, "status")).to_have_text("paused")
        pace.select_option(label="20 rounds/s")
        eventually(lambda: server.get(game)["round_interval"] == 0.05)
        assert server.get(game)["rounds_closed"] == 3
        button(page, "Resume").click()
        curve(page, "requests", "fn1", "x > 20")
        pace.select_option(label="Full speed")
        for _ in range(10):  # at any moment, a healthy game's open round lacks some request
            about = part(page, "about").inner_text()
            assert "waiting" not in about
            expect(part(page, "about")).not_to_have_text(about)
        pace.select_option(label="The game's own")
        expect(pace.locator(":checked")).to_have_text("A round in 600 s")
        assert page.evaluate("document.documentElement.scrollWidth") == 360
    nodes.kill()


def test_a_person_takes_their_time_and_sees_what_each_round_brought(browser, server):
    game = server.create(rounds=3, round_timeout=1)
    with visit(browser, f"{server.url}/#game={game}") as page:
        take_seat(page)
        ask_for(page, *REQUESTS[0])
        rival = HandSeat(server, game, "fn2")
        assert rival.send(1, REQUESTS[1], wait=4)[0] == 202  # past the time-out, and the lease
        assert "waiting" not in part(page, "about").inner_text()
        button(page, "Play round 1").click()
        expect(part(page, "news")).to_have_text(f"Round 1 brought {sum(UTILITIES[0]):.3f}.")
        expect(part(page, "share")).to_have_text(["66.7%", "25.0%"])
        expect(part(page, "log").locator("td")).to_have_text(["1", "0.50 → 0.496", "0.20 → 0.061"])

        button(page, "Play round 2").click()
        eventually(
            lambda: server.get(game)["waiting_for"] == ["fn2"] or server.get(game)["round"] > 2
        )
        page.reload()  # the tab keeps its seat, and its request
        expect(button(page, "Play round 3")).to_be_visible()
        expect(part(page, "share")).to_have_text(["100.0%", "100.0%"])  # the rival timed out
        server.restart()
        ask_for(page, 1, 0)
        button(page, "Play round 3").click()
        expect(part(page, "news")).to_contain_text("That was your last round.")
    assert server.arrays(game)["request"][:, 0].tolist() == [REQUESTS[0], REQUESTS[0], [1, 0]]


def test_a_person_keeps_to_a_capacity_and_gets_late_feedback(browser, server):
    game = server.create({"nodes": [ALONE | {"capacity": 1}], "noise": 0, "feedback": {"delay": 1}})
    with visit(browser, f"{server.url}/#game={game}", width=360) as page:
        button(page, "Take this seat").click()
        ask_for(page, 0.9, 0.2)
        expect(part(page, "news")).to_have_text("These add up to 1.10, and your capacity is 1.")
        expect(button(page, "Play round 1")).to_be_disabled()
        ask_for(page, 0.8, 0.2)
        button(page, "Play round 1").click()
        expect(part(page, "news")).to_have_text("The feedback on round 1 is still to come.")
        button(page, "Play round 2").click()
        # Alone, it gets both tasks whole: 2 (1 - 1 / e) - 0.5 (0.8 + 0.2).
        expect(part(page, "log").locator("th")).to_have_text(["?", "0.764"])
        assert page.evaluate("document.documentElement.scrollWidth") == 360
        button(page, "Leave the seat").click()
        expect(button(page, "Take this seat")).to_be_visible()
        assert server.get(game)["seats"][0]["state"] == "empty"


def test_a_closed_tab_holds_nobody_up(browser, server):
    game = server.create(round_timeout=1)
    with visit(browser, f"{server.url}/#game={game}") as page:
        take_seat(page)
        rival = HandSeat(server, game, "fn2")
        assert rival.send(1, REQUESTS[1], wait=2)[0] == 202
    assert rival.send(1, REQUESTS[1], wait=60)[0] == 200
    assert server.get(game)["seats"][0]["free"]


def test_the_join_token_is_asked_for_where_no_admin_token_stands_in(browser, tmp_path):
    with running_coordinator(tmp_path, FOGSHARE_JOIN_TOKEN="let me in") as server:
        game = server.create({"nodes": [ALONE]})
        with visit(browser, f"{server.url}/#game={game}") as page:
            button(page, "Take this seat").click()
            expect(part(page, "error")).to_contain_text("FOGSHARE_JOIN_TOKEN")
            page.get_by_label("Join token").fill("let me in")
            button(page, "Take this seat").click()
            button(page, "Play round 1").click()
            expect(part(page, "news")).to_have_text(re.compile("Round 1 brought"))
