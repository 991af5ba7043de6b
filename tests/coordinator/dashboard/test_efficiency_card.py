"""The dashboard's card on the equilibrium's efficiency."""

import pytest
from playwright.sync_api import expect

import fogshare
from tests.support.browser import visit
from tests.support.dashboard import part
from tests.support.seats import HandSeat

pytestmark = [pytest.mark.browser, pytest.mark.slow]

SEAT = {"rho": [1], "epsilon": [0], "kappa": [0.25]}
BY_HAND = {"strategy": "external", "round_timeout": None}
REST_MS = 3000  # between two calls, if the first took no time
COUNT_CALLS = """
    window.calls = 0;
    const realFetch = fetch;
    window.fetch = (path, options) => {
        window.calls += path.endsWith("/equilibrium");
        return realFetch(path, options);
    };"""


def test_it_follows_a_change_and_is_not_fetched_for_other_rounds(browser, shared_coordinator):
    change = {"round": 5, "node": "fn1", "epsilon": [0.2]}
    scenario = BY_HAND | {"nodes": [SEAT] * 2, "changes": [change]}
    game = shared_coordinator.create(scenario)
    seats = [HandSeat(shared_coordinator, game, name) for name in ("fn1", "fn2")]

    def play(page, rounds):
        for round in rounds:
            seats[0].send(round, [0.5], wait=0)
            seats[1].send(round, [0.5])
            expect(part(page, "tiles").locator("dd").first).to_have_text(str(round))

    def calls_after_a_rest(page):
        page.clock.run_for(REST_MS + 1)
        return page.evaluate("calls")

    with visit(browser, f"{shared_coordinator.url}/#game=nothing") as page:
        page.add_init_script(COUNT_CALLS)
        page.clock.install(time=0)
        page.clock.pause_at(3600)
        page.goto(f"{shared_coordinator.url}/?afresh#game={game}")
        expect(part(page, "efficiency")).to_have_text("61.46%")
        expect(part(page, "optimum")).to_contain_text("0.4837 a round")
        expect(part(page, "optimum")).to_contain_text("could earn 0.7869")
        play(page, range(1, 4))
        assert calls_after_a_rest(page) == 1
        play(page, range(4, 9))
        changed = f"{fogshare.solve(scenario, round=5).efficiency:.2%}"
        assert changed != "61.46%"
        expect(part(page, "efficiency")).to_have_text(changed)
        assert calls_after_a_rest(page) == 2


@pytest.mark.parametrize(
    ("fields", "reason"),
    [
        ({"nodes": [SEAT] * 2, "barrier": 5}, "the optimal welfare is not measurably above 0."),
        ({"nodes": [SEAT]}, "a lone node has no equilibrium"),  # the route refuses
        ({"nodes": [{key: each * 200 for key, each in SEAT.items()}] * 101}, "this game is too"),
    ],
)
def test_it_says_why_there_is_no_efficiency(browser, shared_coordinator, fields, reason):
    game = shared_coordinator.create(BY_HAND | fields)
    with visit(browser, f"{shared_coordinator.url}/#game={game}") as page:
        expect(part(page, "optimum")).to_contain_text(f"Not known: {reason}")
        expect(part(page, "efficiency")).to_have_text("\N{EN DASH}")
        expect(part(page, "about")).to_contain_text("round 1 of")
        expect(part(page, "error")).to_have_js_property("hidden", True)
