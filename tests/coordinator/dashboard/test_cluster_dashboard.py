"""An open game on the dashboard, in real Chromium."""

import subprocess

import pytest
from playwright.sync_api import expect

from tests.coordinator.dashboard.test_jobs_dashboard import MARKUP
from tests.support.browser import visit
from tests.support.commands import environment
from tests.support.coordinator import running_coordinator
from tests.support.dashboard import button, curve, part
from tests.support.jobs import submit
from tests.support.work import WorkSeat, nodes_of, open_game, outcome

pytestmark = [pytest.mark.browser, pytest.mark.slow]
NAME, TASK = "<b>pi</b> & co", "<i>a</i>"


def rows(page, name):
    return part(page, name).locator("tr")


def test_it_answers_an_operators_questions_and_takes_orders(browser, tmp_path):
    with running_coordinator(tmp_path, "--lease", 600) as coordinator:
        game = open_game(coordinator, tasks=[TASK, "b"])
        first, failing, running, waiting = submit(coordinator, game, *range(4), task=TASK)
        with visit(browser, f"{coordinator.url}/#game={game}") as page:
            expect(part(page, "nodeNote")).to_have_text("none is up")
            expect(part(page, "addNode")).to_contain_text("fogshare node --url")
            expect(rows(page, "taskRows").first).to_contain_text("no node is up")

            seat = WorkSeat(coordinator, game, NAME, tasks=[TASK])
            assert seat.finish_one() == first
            seat.ids()
            error = {"id": failing, "error": f"{MARKUP}\nTraceback: {MARKUP}"}
            assert seat.ids([error]) == [running]
            cells = rows(page, "nodeRows").locator("th, td")
            expect(cells).to_contain_text([NAME, "up", "1 of 1", "%", "1", "1", TASK])
            expect(rows(page, "taskRows").first).to_contain_text([f"runs '{TASK}' is busy"])
            expect(part(page, "median").first).not_to_have_text("\u2013")
            assert curve(
                page, "busy", NAME.replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")
            )

            page.get_by_label("Status of jobs").select_option("failed")
            expect(rows(page, "jobRows")).to_have_count(1)
            expect(part(page, "summary")).to_have_text(MARKUP)
            part(page, "summary").click()
            expect(part(page, "traceback")).to_be_visible()
            expect(part(page, "traceback")).to_have_text(f"Traceback: {MARKUP}")
            assert not page.locator(".cluster :is(b, i, img, script)").count()

            page.get_by_label("Status of jobs").select_option("")
            rows(page, "jobRows").filter(has_text=waiting).get_by_text("Cancel", exact=True).click()
            expect(rows(page, "jobRows").first).to_contain_text("cancelled")
            assert outcome(coordinator, game, waiting)[0] == "cancelled"
            button(page, "Drain").click()
            expect(cells.nth(1)).to_have_text("draining")
            assert nodes_of(coordinator, game) == {NAME: "draining"}

            newest = submit(coordinator, game, *range(9), task="b")[-1]
            expect(rows(page, "jobRows").first).to_contain_text(newest)
            button(page, "Older").click()
            expect(part(page, "id")).to_have_text([running, failing, first])
            page.get_by_label("Task of jobs").select_option("b")
            expect(rows(page, "jobRows")).to_have_count(9)
            page.set_viewport_size({"width": 390, "height": 800})
            page.wait_for_function("() => document.documentElement.scrollWidth <= 390")


def test_the_command_that_it_offers_works_with_an_admin_token(browser, tmp_path):
    token = {"FOGSHARE_ADMIN_TOKEN": "admin"}
    with running_coordinator(tmp_path, "--scenario=cluster", **token) as coordinator:
        with visit(browser, coordinator.url) as page:
            page.get_by_label("Admin token").fill("admin")
            button(page, "Sign in").click()
            command = part(page, "submit").locator("code").inner_text()
        subprocess.run(command, shell=True, check=True, env=environment(NO_PROXY="*", **token))
        assert coordinator.get("cluster", "/jobs")["queued"] == 1
