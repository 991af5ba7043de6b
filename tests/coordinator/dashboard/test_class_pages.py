"""A class in real Chromium: the teacher's dialog, a student's page and the leaderboard."""

import csv

import pytest
from playwright.sync_api import expect

from tests.support.browser import visit
from tests.support.classes import (
    ADMIN,
    TOKENS,
    invite,
    join_with,
    operate,
    play_together,
    seat_with,
)
from tests.support.coordinator import running_coordinator
from tests.support.dashboard import button, part
from tests.support.seats import REQUESTS

pytestmark = [pytest.mark.browser, pytest.mark.slow, pytest.mark.xdist_group("class pages")]
NODE = {"rho": [1], "epsilon": [0], "kappa": [0], "optional": True}
SIZES = """() => {
    const [page, rows] = [document.documentElement, [...document.querySelectorAll("li")]];
    const boxes = rows.map((row) => row.getBoundingClientRect());
    return {
        scrolls: page.scrollHeight > innerHeight || page.scrollWidth > innerWidth,
        shown: boxes.filter((box) => box.bottom <= innerHeight && box.right <= innerWidth).length,
        type: parseFloat(getComputedStyle(rows[0]).fontSize),
        row: boxes[0].height,
    };
}"""


@pytest.fixture(scope="module")
def school(tmp_path_factory):
    with running_coordinator(tmp_path_factory.mktemp("class"), **TOKENS) as coordinator:
        yield coordinator


def test_the_dashboard_invites_saves_and_replaces(school, browser):
    game = school.create()
    with visit(browser, f"{school.url}/#game={game}") as page:
        page.get_by_label("Admin token").fill(ADMIN)
        button(page, "Sign in").click()
        button(page, "Invite").click()
        button(page, "Invite 2 seats").click()
        expect(page.get_by_role("dialog")).to_contain_text("no round_timeout")
        expect(part(page, "boardRow")).to_contain_text(f"{school.url}/leaderboard#board-")
        with page.expect_download() as download:
            button(page, "Save as CSV").click()
        saved = list(csv.DictReader(download.value.path().read_text().splitlines()))
        row = part(page, "guestRows").get_by_role("row").first
        button(row, "Replace").click()
        assert join_with(school, game, saved[0]["token"]).status_code == 201
        button(row, "Replace it?").click()
        expect(row).not_to_contain_text(saved[0]["link"])
        new = row.locator("code").inner_text().partition("#")[2]
    tokens = saved[0]["token"], new, saved[1]["token"]
    assert [join_with(school, game, token).status_code for token in tokens] == [401, 201, 201]


def test_a_student_plays_by_hand_with_the_link_alone(school, browser):
    game = school.create()
    links = invite(school, game, "link")
    rival = seat_with(school, game, links["fn2"].partition("#")[2])
    rival.send(1, REQUESTS[1], wait=0)
    with visit(browser, "about:blank", calls=[school.url]) as page:
        failures = []
        page.on("response", lambda response: response.ok or failures.append(response.url))
        page.goto(links["fn1"])
        expect(part(page, "program")).to_contain_text(f'--invitation "{links["fn1"]}"')
        assert school.get(game)["seats"][0]["state"] == "empty"
        button(page, "Take this seat").click()
        for task, value in enumerate(REQUESTS[0], 1):
            page.get_by_label(f"Request for t{task}").fill(str(value))
        button(page, "Play round 1").click()
        expect(part(page, "news")).to_have_text("Round 1 brought 0.557.")
        page.reload()
        expect(button(page, "Play round 2")).to_be_visible()
        assert [url for url in failures if "/v1/" in url] == []
        invite(school, game, names=["fn1"], replace=True)
        expect(part(page, "error")).to_contain_text("has been replaced")


def test_the_leaderboard_fits_a_projector_and_follows_the_game_through_a_restart(school, browser):
    names = ["<b>Red</b>", "W" * 64, *(f"Student {number}" for number in range(28))]
    game = school.create(nodes=[NODE | {"name": name} for name in names], rounds=6)
    tokens = invite(school, game)
    seats = [seat_with(school, game, tokens[name]) for name in ("Student 9", names[0])]
    with visit(browser, operate(school, game, "leaderboard")["link"]) as page:
        state, rows = page.get_by_role("status"), page.get_by_role("listitem")
        expect(state).to_contain_text("Waiting to start")
        play_together(seats, range(1, 6), [[0.75], [0.25]])
        # The reward for a share a is 1 - exp(-a).
        expect(rows.first.locator(".rank, .name, .score")).to_have_text(["1", "Student 9", "0.528"])
        expect(rows.nth(1)).to_contain_text("<b>Red</b>")
        for width, height in ((1920, 1080), (1280, 720)):
            page.set_viewport_size({"width": width, "height": height})
            sizes = page.evaluate(SIZES)
            assert (sizes["scrolls"], sizes["shown"]) == (False, 30)
            assert height / 32 < sizes["type"] < sizes["row"]
        school.kill()
        expect(state).to_contain_text("Connection lost")
        school.start()
        play_together(seats, [6], [[0.75], [0.25]])
        expect(state).to_have_text("The game is over")
        expect(rows.first).to_contain_text("0.52763")
        operate(school, game, "leaderboard", replace=True)
        expect(page.get_by_role("alert")).to_contain_text("opens no leaderboard")
        expect(rows).to_have_count(0)
