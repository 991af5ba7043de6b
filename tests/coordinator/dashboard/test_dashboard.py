"""The dashboard in real Chromium, against a real coordinator."""

import json
import re
import shlex

import numpy as np
import pytest
from playwright.sync_api import expect

from tests.support.browser import figures, visit
from tests.support.commands import fogshare
from tests.support.coordinator import bearer, running_coordinator
from tests.support.dashboard import button, curve, part
from tests.support.stored_games import store_game

pytestmark = pytest.mark.browser

SEAT = {"rho": [0.9, 0.5], "epsilon": [0.01, 0.03], "kappa": [0.1, 0.8]}
GUEST = SEAT | {"name": "guest", "strategy": "external", "optional": True}
MARKUP = ["<img src=x onerror=alert(1)>", "<a href='/x'>a</a> &amp; <b>b</b>", "%{y} $(id) 'q'"]
NAMED = {
    "name": "</title><script>alert(1)</script>",
    "rounds": 4000,
    "barrier": 0.1,
    "tasks": MARKUP[:2],
    "nodes": [SEAT | {"name": name} for name in MARKUP],
}


@pytest.fixture(scope="module")
def coordinator(tmp_path_factory):
    folder = tmp_path_factory.mktemp("dashboard")
    database = folder / "games.db"
    store_game(database, "named", NAMED, 4000, lambda round: [[0.9], [0.5], [round / 4000]])
    store_game(database, "crowd", {"nodes": [SEAT] * 199 + [GUEST]}, 20, lambda _: 0.01)
    huge = {"nodes": [{field: values * 100 for field, values in SEAT.items()}] * 101}
    store_game(database, "huge", huge, 2, lambda _: 0.01)
    with running_coordinator(folder) as coordinator:
        yield coordinator


def seat_rows(page):
    rows = page.locator("tr:has(td)").all()
    return [row.locator("th, td:visible").all_inner_texts() for row in rows]


@pytest.mark.slow
def test_from_sign_in_to_a_deleted_game(browser, tmp_path):
    tokens = {"FOGSHARE_ADMIN_TOKEN": "open sesame", "FOGSHARE_JOIN_TOKEN": "join"}
    with (
        running_coordinator(tmp_path, **tokens) as server,
        visit(browser, server.url + "/") as page,
    ):
        for token, answer in (("wrong", "refused that token"), ("open sesame", "No games yet")):
            page.get_by_label("Admin token").fill(token)
            button(page, "Sign in").click()
            expect(page.get_by_text(answer)).to_be_visible()

        button(page, "Start a game").click()
        page.locator("#preset").select_option("game2-k5")
        page.locator("#rounds").fill("77")
        button(page, "Start").click()
        expect(part(page, "about")).to_have_text(
            re.compile("round 1 of 77 is waiting for fn1, fn2")
        )
        expect(part(page, "attach")).to_contain_text("--seats 5")
        expect(part(page, "attach")).to_contain_text("FOGSHARE_JOIN_TOKEN")
        (game,) = (each["id"] for each in server.http.get("/v1/games").json())
        for verb, status in (("Pause", "paused"), ("Resume", "waiting")):
            button(page, verb).click()
            expect(part(page, "status")).to_have_text(status)
            assert server.get(game)["status"] == status

        page.reload()  # the tab keeps the token
        with page.expect_download() as download:
            button(page, "CSV").click()
        assert download.value.path().read_text().startswith("round,node,task,")
        for answer in ("Keep it", "Delete game"):
            assert server.get(game)
            button(page, "Delete").click()
            button(page, answer).click()
        expect(page.get_by_text("No games yet")).to_be_visible()
        assert server.http.get("/v1/games").json() == []
        button(page, "Forget token").click()
        expect(page.get_by_label("Admin token")).to_be_visible()


@pytest.mark.slow
def test_a_pasted_scenario_starts_or_says_why_not(browser, coordinator):
    texts = {
        "a": "# mine\nname: a\npreset: game1",
        "b": '{"name": "b", "preset": "game1"}',
        "c": '# mine\nname = "c"\npreset = "game1"',
    }
    with visit(browser, f"{coordinator.url}/#game=nothing") as page:
        expect(part(page, "error")).to_contain_text("There is no game nothing")
        for name, text in texts.items():
            button(page, "New game").click()
            page.locator("#preset").select_option("")
            page.locator("#scenario").fill(text.replace("game1", "gam1"))
            button(page, "Start").click()
            expect(page.locator("#start-error")).to_contain_text("did you mean 'game1'?")
            page.locator("#scenario").fill(text)
            button(page, "Start").click()
            expect(page.locator("article .title h1")).to_have_text(name)


@pytest.mark.slow
def test_a_late_guest_appears_and_the_page_outlives_a_restart(browser, coordinator):
    name = "my guest's $HOME"
    host = SEAT | {"strategy": "external"}
    scenario = {"rounds": 140, "round_timeout": None, "nodes": [host, GUEST | {"name": name}]}
    game = coordinator.create(scenario)
    token = bearer(coordinator.join(game, "fn1")["token"])

    def play(first, last):
        for round in range(first, last + 1):
            path = f"/v1/games/{game}/rounds/{round}"
            response = coordinator.http.post(path, json={"request": [0.3, 0.6]}, headers=token)
            assert response.status_code == 200

    play(1, 105)
    with visit(browser, f"{coordinator.url}/#game={game}") as page:
        assert list(curve(page, "requests", "fn1")) == [*range(1, 106)]
        command = part(page, "attach").locator("code", has_text="guest").inner_text()
        program, *arguments = shlex.split(command)
        assert program == "fogshare"
        coordinator.spawn(*arguments, log="guest")
        expect(page.locator("tbody tr").last).to_contain_text("playing")
        play(106, 125)
        assert list(curve(page, "requests", name, "x === 125")) == [*range(106, 126)]

        coordinator.kill()
        expect(part(page, "stale")).to_contain_text("Reconnecting")
        expect(page.locator("#trouble")).to_contain_text("does not answer")
        coordinator.start()
        play(126, 140)
        assert list(curve(page, "utility", name, "x === 140")) == [*range(106, 141)]
        expect(part(page, "status")).to_have_text("finished")
        expect(page.locator(".alert:visible")).to_have_count(0)
        part(page, "task").select_option("t2")
        requests = curve(page, "requests", "fn1", "y > 0.5")
        assert list(requests.values()) == pytest.approx([0.6] * 140)

        coordinator.http.delete(f"/v1/games/{game}")
        expect(part(page, "error")).to_contain_text("may have been deleted")
        coordinator.kill()
        coded = SEAT | {"name": "heir", "strategy": {"name": "my.py:Mine", "nu": 1}}
        heir = {"tasks": ["a", "b"], "nodes": [coded, SEAT, SEAT]}  # a seat more than before
        store_game(coordinator.database, game, heir, 3, lambda _: 0.25)
        coordinator.start()
        assert curve(page, "requests", "heir") == {1: 0.25, 2: 0.25, 3: 0.25}
        expect(part(page, "task").locator("option")).to_have_text(["a", "b"])
        expect(part(page, "attach")).to_contain_text("heir --strategy my.py:Mine")
        expect(page.locator(".alert:visible")).to_have_count(0)


def test_a_missed_round_is_counted(browser, shared_coordinator):
    coordinator = shared_coordinator
    game = coordinator.create(round_timeout=0.05)
    token, _ = (bearer(coordinator.join(game, name)["token"]) for name in ("fn1", "fn2"))
    for round in range(1, 5):
        path = f"/v1/games/{game}/rounds/{round}"
        coordinator.http.post(path, json={"request": [0.3, 0.6]}, headers=token)
    with visit(browser, f"{coordinator.url}/#game={game}") as page:
        expect(page.locator("tbody tr").last).to_contain_text("absent")
        assert seat_rows(page)[1] == ["fn2", "external", "absent", "3", "0", "-", "-"]


@pytest.mark.slow
def test_dashboard_report_and_command_line_agree(browser, coordinator, tmp_path):
    def check_page(page, ticks):
        """Names are text, in the charts too, and a phone needs no sideways scrolling."""
        expect(page.locator("h1:visible")).to_contain_text(NAMED["name"])
        expect(page.locator(".xtick text", has_text="<")).to_have_text(ticks)
        assert page.locator("svg a, img[src=x]").count() == 0
        assert page.evaluate("document.documentElement.scrollWidth") == 360

    with visit(browser, f"{coordinator.url}/#game=named", width=360) as page:
        ramp = curve(page, "requests", MARKUP[2], "x === 4000")
        ends = np.arange(32, 4001, 32)
        assert ramp == pytest.approx(dict(zip(ends.tolist(), (ends - 15.5) / 4000, strict=True)))
        expect(part(page, "width")).to_contain_text("the mean of 32 rounds")
        check_page(page, [f"{name[:11]}…" for name in MARKUP[:2]])
        expect(part(page, "legend").locator("span")).to_have_text([*MARKUP, "cloud"])
        curve(page, "regret", MARKUP[2])  # the last chart to be drawn
        part(page, "allocation").locator(".bars .point").first.hover(force=True)
        expect(page.locator(".hovertext .nums")).to_contain_text(f"{MARKUP[0]}: 36.")
        expect(page.locator(".hovertext .name")).to_have_text(MARKUP[0])
        shown, seats = figures(page), seat_rows(page)
        with page.expect_download() as download:
            button(page, "Parquet").click()
        download.value.save_as(tmp_path / "run.parquet")
        page.get_by_label("only the first 100 rounds").check()
        start = curve(page, "requests", MARKUP[2], "x === 100")
        assert start == pytest.approx({round: round / 4000 for round in range(1, 101)})

    printed = fogshare("report", "run.parquet", cwd=tmp_path).stdout
    with visit(browser, (tmp_path / "run.html").as_uri(), width=360) as page:
        check_page(page, MARKUP[:2])
        expect(page.locator(".legend").first.locator("text")).to_have_text(MARKUP)
        assert figures(page) == shown
        assert [row[:5] for row in seat_rows(page)] == [row[:2] + row[3:] for row in seats]
        drawn = page.evaluate("[...document.querySelector('.js-plotly-plot')._fullData[7].y]")
        assert drawn == pytest.approx(list(ramp.values()))
        assert (
            page.locator(".modebar-btn[data-title*=hare], .modebar-btn[data-title*=loud]").count()
            == 0
        )

    assert re.findall(r"-?\d+\.\d+%", printed) == list(shown.values())[1:]
    measures = json.loads(fogshare("report", "run.parquet", "--json", cwd=tmp_path).stdout)
    assert measures == coordinator.get("named", "/metrics")
    assert shown["Relative regret"] == f"{measures['relative_regret']:.2%}"


@pytest.mark.slow
def test_any_seat_of_a_crowd_can_be_charted(browser, coordinator):
    with visit(browser, f"{coordinator.url}/#game=crowd") as page:
        curve(page, "allocation", "other nodes")
        expect(page.locator("tbody tr")).to_have_count(200)
        page.get_by_label("fn1", exact=True).uncheck()
        page.get_by_label("Filter seats").fill("fn150")
        expect(page.locator("tbody tr")).to_have_count(1)
        page.get_by_label("fn150").check()
        assert len(curve(page, "regret", "fn150")) == 20
        assert curve(page, "allocation", "other nodes")["t1"] == pytest.approx(188 / 199)

        page.locator("#games a", has_text="huge").click()
        expect(part(page, "tooLarge")).to_be_visible()
        assert curve(page, "allocation", "all nodes")["t200"] == pytest.approx(1)


def test_numbers_are_rounded_as_python_rounds_them(browser, shared_coordinator):
    numbers = [0.125, 0.375, -0.125, -0.375, 1.005, 2.5, -1e-9, 1234567.625, 0.03125, 999.995]
    script = """async (numbers) => {
        const { grouped, percent } = await import("./dashboard/format.js");
        return numbers.map((number) => [grouped(number, 2), percent(number)]);
    }"""
    with visit(browser, f"{shared_coordinator.url}/#game=nothing") as page:
        assert page.evaluate(script, numbers) == [[f"{n:,.2f}", f"{n:.2%}"] for n in numbers]
