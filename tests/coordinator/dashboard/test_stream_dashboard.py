"""A live stream on the dashboard, in real Chromium."""

import pytest
from playwright.sync_api import expect

from tests.coordinator.dashboard.test_jobs_dashboard import BARS, MARKUP
from tests.support.browser import visit
from tests.support.commands import eventually
from tests.support.dashboard import button, part
from tests.support.jobs import submit
from tests.support.streams import link
from tests.support.work import done, work_seats

pytestmark = [pytest.mark.browser, pytest.mark.slow]


def test_it_shows_what_came_of_the_jobs_and_gives_their_log(browser, shared_coordinator):
    stream = {"overdue": "finish", "attempts": 1, "dispatcher": "queue"}
    game, seat = work_seats(shared_coordinator, stream=stream, round_interval=1, nodes=[{}])
    jobs = [{"task": "a", "deadline": each} for each in (600, 600, 1e-6, 600)]
    shared_coordinator.http.post(f"/v1/games/{game}/jobs", json=jobs)
    *finishing, failing = seat.ids(want=4)
    seat.jobs([*map(done, finishing), {"id": failing, "error": MARKUP}])
    eventually(lambda: shared_coordinator.get(game, "/metrics")["offered"] == 4)
    with visit(browser, f"{shared_coordinator.url}/#game={game}") as page:
        expect(part(page, "submitted")).to_contain_text("3 done · 1 failed")
        expect(part(page, "jobError")).to_have_text(f"Latest error: {MARKUP}")
        expect(part(page, "leadParts")).to_have_text("25.0%\u00a0failed · 25.0%\u00a0late")
        bars = page.wait_for_function(BARS).json_value()
        assert {name: bars[name] for name in bars if bars[name]} == {
            "fn1": 0.5,
            "failed": 0.25,
            "late": 0.25,
        }
        expect(part(page, "networkCard")).to_be_hidden()
        with page.expect_download() as download:
            button(page, "Job log").click()
        assert download.value.path().read_text().count("\n") == 1 + 4


def test_it_draws_a_network_with_what_flows_on_it(browser, shared_coordinator):
    site, stream = "<i>cam</i>", {"origin": "<i>cam</i>", "bytes": 5000}
    network = {"links": [link(site, "fn1", 1e9), link("fn1", "spare")]}
    game, seat = work_seats(shared_coordinator, stream=stream, nodes=[{}], network=network)
    submit(shared_coordinator, game, 1)
    seat.finish_one()
    eventually(lambda: shared_coordinator.get(game, "/metrics")["offered"])
    with visit(browser, f"{shared_coordinator.url}/#game={game}") as page:
        texts = part(page, "network").locator(".textpoint text")
        expect(texts).to_contain_text(["B/s", site, "fn1", "spare"])
