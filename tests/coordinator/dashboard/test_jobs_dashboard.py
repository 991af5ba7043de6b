"""A jobs game on the dashboard and in a report, in real Chromium."""

import pytest
from playwright.sync_api import expect

from tests.support.browser import chromium, figures, visit
from tests.support.commands import fogshare
from tests.support.jobs import job_seats, outputs, submit
from tests.support.seats import play_round

pytestmark = [pytest.mark.browser, pytest.mark.slow]

MARKUP = "<img src=x onerror=alert(1)>"
LINES = """(chart) => {
    const lines = document.querySelector(`[data-part=${chart}].chart`)?._fullData;
    return lines?.[0].x.length === 2 && lines.map((line) => [...line.y]);
}"""


def test_both_show_what_was_measured_and_a_jobs_words_stay_text(shared_coordinator, tmp_path):
    game, *seats = job_seats(shared_coordinator, jobs={"arrivals": [[0], [4]]}, tasks=[MARKUP, "b"])
    submit(shared_coordinator, game, *[MARKUP] * 100, task=MARKUP)

    def play(round):
        """fn1 does all its jobs. fn2 fails one, and hands back the rest."""
        first, second = (answer["jobs"] for answer in play_round(seats, round, [[1, 1]] * 2))
        seats[0].report(round, outputs(first, MARKUP))
        submitted = next(job for job in second if job["task"] == MARKUP)
        seats[1].report(round, [{"id": submitted["id"], "error": MARKUP}])

    play(1)
    with chromium() as browser:
        with visit(browser, f"{shared_coordinator.url}/#game={game}", width=360) as page:
            expect(page.locator("[data-part=jobError]")).to_have_text(f"Latest error: {MARKUP}")
            play(2)
            late, queue, work = (
                page.wait_for_function(LINES, arg=chart).json_value()
                for chart in ("progress", "queue", "work")
            )
            done = shared_coordinator.get(game, "/jobs")["done"]  # 32, and 33 or 34 of the last 67
            assert (late, queue) == ([pytest.approx([0.5, 1 - (done - 32 + 2) / 71])], [[36, 0]])
            assert work == [[done / 131, 0.5], [0, 0], [(131 - done) / 131, 0.5]]
            counts = f"{98 - done} queued · 0 running · {done} done · 2 failed · 0 missed"
            expect(page.locator("[data-part=submitted]")).to_have_text(counts)
            expect(page.get_by_text("Regret").first).to_be_hidden()
            shown = figures(page)
            assert shown["On time"] == f"{(done + 4) / 139:.2%}"
            assert page.locator("img[src=x]").count() == 0
            assert page.evaluate("document.documentElement.scrollWidth") == 360

        report = tmp_path / "report.html"
        fogshare("report", "--url", shared_coordinator.url, "--game", game, "--out", report)
        with visit(browser, report.as_uri()) as page:
            expect(page.locator(".js-plotly-plot")).to_have_count(6)
            assert shown.items() < figures(page).items()
            assert page.locator("img[src=x]").count() == 0
