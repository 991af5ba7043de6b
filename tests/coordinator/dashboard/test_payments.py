"""Payments on the dashboard, apart from welfare."""

import numpy as np
import pytest
from playwright.sync_api import expect

from tests.support.browser import visit
from tests.support.dashboard import part
from tests.support.seats import UTILITIES, play_round, seat_pair

pytestmark = [pytest.mark.browser, pytest.mark.slow]


def test_tiles_and_seats_show_what_is_paid(browser, shared_coordinator):
    game, *seats = seat_pair(shared_coordinator, mechanism={"name": "toll", "price": 0.2})
    play_round(seats, 1)
    with visit(browser, f"{shared_coordinator.url}/#game={game}") as page:
        welfare = np.sum(UTILITIES)
        for text in (f"Welfare{welfare:.4f}", "Revenue0.3100", f"Net utility{welfare - 0.31:.4f}"):
            expect(part(page, "tiles")).to_contain_text(text)
        expect(part(page, "seatColumns")).to_contain_text("Mean payment")
        expect(part(page, "seats")).to_contain_text("0.1400")
