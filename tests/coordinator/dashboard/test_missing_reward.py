"""The dashboard of a stored game whose reward's code is gone."""

import json

import pytest
from playwright.sync_api import expect

from tests.support.browser import visit
from tests.support.coordinator import running_coordinator
from tests.support.dashboard import button, part
from tests.support.rewards import source

pytestmark = [pytest.mark.browser, pytest.mark.slow]

GAME = {"preset": "game1", "name": "own", "reward": "my.py:Mine", "rounds": 5}


def test_it_gives_the_cause_and_the_rounds_but_no_measure(browser, tmp_path):
    (tmp_path / "my.py").write_text(source())
    (tmp_path / "game.json").write_text(json.dumps(GAME))
    with running_coordinator(tmp_path, "--scenario=game.json") as coordinator:
        assert coordinator.node("--game=own", "--seats=2").wait(60) == 0
        played = coordinator.http.get("/v1/games/own/export").content
        (tmp_path / "my.py").unlink()
        coordinator.options = ()
        coordinator.restart()
        with visit(browser, f"{coordinator.url}/#game=own") as page:
            expect(part(page, "stale")).to_contain_text("no reward file my.py")
            expect(part(page, "about")).to_contain_text("all 5 rounds played")
            expect(part(page, "seats").locator("th")).to_have_text(["fn1", "fn2"])
            expect(part(page, "seats").locator(".number:visible")).to_have_count(0)
            expect(part(page, "tiles")).to_be_empty()
            with page.expect_download() as download:
                button(page, "CSV").click()
            assert download.value.path().read_bytes() == played
