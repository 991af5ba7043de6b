"""A jobs game on the dashboard and in a report, in real Chromium."""

import re

import pytest
from playwright.sync_api import expect

from tests.support.browser import figures, visit
from tests.support.commands import fogshare
from tests.support.coordinator import running_coordinator
from tests.support.dashboard import curve, part
from tests.support.jobs import job_seats, outputs, submit, unhurried
from tests.support.seats import play_round

pytestmark = [pytest.mark.browser, pytest.mark.slow]

MARKUP = "<img src=x onerror=alert(1)>"
LINES = """(chart) => {
    const lines = document.querySelector(`[data-part=${chart}].chart`)?._fullData;
    return lines?.[0].x.length === 2 && lines.map((line) => [...line.y]);
}"""
BARS = """() => {
    const charts = [...document.querySelectorAll(".js-plotly-plot")].map((each) => each._fullData);
    const bars = charts.find((data) => data?.[0]?.type === "bar");
    return bars && Object.fromEntries(bars.map((bar) => [bar.name, bar.y[0]]));
}"""


def test_both_show_what_was_measured_and_a_jobs_words_stay_text(
    browser, shared_coordinator, tmp_path
):
    game, *seats = job_seats(shared_coordinator, jobs={"arrivals": [[0], [4]]}, tasks=[MARKUP, "b"])
    submit(shared_coordinator, game, *[MARKUP] * 100, task=MARKUP)

    def play(round):
        """fn1 does all its jobs. fn2 fails one, and hands back the rest."""
        first, second = (answer["jobs"] for answer in play_round(seats, round, [[1, 1]] * 2))
        seats[0].report(round, outputs(first, MARKUP))
        submitted = next(job for job in second if job["task"] == MARKUP)
        seats[1].report(round, [{"id": submitted["id"], "error": MARKUP}])

    play(1)
    with visit(browser, f"{shared_coordinator.url}/#game={game}", width=360) as page:
        expect(page.locator("[data-part=jobError]")).to_have_text(f"Latest error: {MARKUP}")
        play(2)
        progress, queue, work = (
            page.wait_for_function(LINES, arg=chart).json_value()
            for chart in ("progress", "queue", "work")
        )
        done = shared_coordinator.get(game, "/jobs")["done"]  # 32, and 33 or 34 of the last 67
        not_on_time, failed, unfinished = progress
        assert not_on_time == pytest.approx([0.5, 1 - (done - 32 + 2) / 71])
        assert failed == pytest.approx([1 / 68, 1 / 71])
        assert unfinished == pytest.approx([33 / 68, (100 - done) / 71])
        assert queue == [[36, 0]]
        assert work == [[done / 131, 0.5], [0, 0], [2 / 131, 0], [(129 - done) / 131, 0.5]]
        counts = f"{98 - done} queued · 0 running · {done} done · 2 failed · 0 missed"
        expect(page.locator("[data-part=submitted]")).to_have_text(counts)
        text = page.inner_text("article").lower()
        assert "not on time now" in text
        assert not re.findall("regret|equilibrium|joules", text)
        shown = figures(page)
        assert shown["On time"] == f"{(done + 4) / 139:.2%}"
        assert page.locator("img[src=x]").count() == 0
        assert page.evaluate("document.documentElement.scrollWidth") == 360

    report = tmp_path / "report.html"
    fogshare("report", "--url", shared_coordinator.url, "--game", game, "--out", report)
    with visit(browser, report.as_uri()) as page:
        expect(page.locator(".js-plotly-plot")).to_have_count(6)
        assert shown == figures(page)
        assert "joules" not in page.inner_text("body").lower()
        expect(page.locator(".xtick text", has_text="<")).to_have_text([MARKUP])
        assert page.locator("img[src=x]").count() == 0


def column(page, name):
    table = page.locator("table").last
    names, *rows = (row.split("\t") for row in table.locator("tr").all_inner_texts())
    return [row[names.index(name)].strip() for row in rows]


def test_a_handler_that_raises_looks_failed_and_joules_add_up(browser, tmp_path):
    """Each of three nodes is dealt 4 of 16 jobs, and nobody takes the other 4."""
    (tmp_path / "work.py").write_text("def run(task, input):\n    raise ValueError('no good')\n")
    watts = [(2e4, 5e4), (6e5, 9e5)]  # enough for a thousands separator in so short a round
    nodes = [*({"watts": {"idle": idle, "busy": busy}} for idle, busy in watts), {}]
    fields = {"rounds": 1, "tasks": ["a"], "barrier": 1, "nodes": nodes, "name": "broken"}
    with running_coordinator(tmp_path) as server:
        game = server.create(unhurried(**fields))
        submit(server, game, *range(16))
        playing = ["--strategy", "constant", "--param", "request=1"]
        server.node("--game", game, "--seats", 3, "--handler", "work.py:run", *playing)
        server.await_end(game)
        arrays = server.arrays(game)
        [whole], [spent] = arrays["duration"], arrays["seconds"].sum(-1)
        joules = [idle * whole + (busy - idle) * spent[k] for k, (idle, busy) in enumerate(watts)]
        fogshare("report", "--url", server.url, "--out", report := tmp_path / "report.html")

        for url in (report.as_uri(), f"{server.url}/#game={game}"):
            with visit(browser, url) as page:
                bars = page.wait_for_function(BARS).json_value()
                assert bars == {"fn1": 0, "fn2": 0, "fn3": 0, "failed": 0.75, "not taken": 0.25}
                shown = figures(page)
                assert (shown["Failed"], shown["Not taken"]) == ("75.00%", "25.00%")
                assert shown["Joules"] == f"{sum(joules):,.0f}"
                assert column(page, "Joules") == [*(f"{each:,.0f}" for each in joules), "-"]
                assert column(page, "Failed") == ["100.00%"] * 3
                assert [each.split("(")[0] for each in column(page, "Strategy")] == ["constant"] * 3
                assert not re.search(r"\b(late|unfinished)\b", page.inner_text("body"), re.I)

        with visit(browser, f"{server.url}/#game={game}") as page:
            assert curve(page, "progress", "failed") == {1: 0.75}
            expect(part(page, "leadParts")).to_have_text("75.0% failed · 25.0% not taken")
            page.goto(f"{server.url}/#compare={game}")
            assert curve(page, "progress", "broken, failed") == {1: 0.75}
            expect(part(page, "scores")).to_contain_text("not on time: 75.0% failed")
            expect(part(page, "dotted")).to_be_visible()


def test_numbers_are_written_as_python_writes_them(browser, shared_coordinator):
    """Ties and thousands, also with no decimals, as joules and milliseconds have."""
    numbers = [0, 0.5, 1.5, 22.5, -2.5, 0.125, 0.375, 999.5, 1234.5, -1234567.891, 1e15]
    script = """async (numbers) => {
        const { grouped } = await import("./dashboard/format.js");
        return numbers.flatMap((number) => [grouped(number, 0), grouped(number, 2)]);
    }"""
    with visit(browser, f"{shared_coordinator.url}/") as page:
        written = page.evaluate(script, numbers)
    assert written == [f"{number:,.{digits}f}" for number in numbers for digits in (0, 2)]
