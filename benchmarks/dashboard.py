"""What watching costs game2-k10 over WebSocket: the calls alone, and a browser beside it."""

import shutil
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from statistics import median

from playwright.sync_api import sync_playwright

from benchmarks.harness import endless, rate_of, show, wait_for_round
from fogshare.local.launcher import Testbed, launch

_SECONDS, _TURNS = 5, 11  # a single turn can be off by more than the cost
_REDRAW_SECONDS = 2


@contextmanager
def _stream(testbed: Testbed) -> Iterator[None]:
    """All that the coordinator sees of a dashboard on another machine."""
    done = threading.Event()

    def read() -> None:
        drawn_at = 0.0
        with testbed.reading("/events") as response:
            for _ in response.iter_raw():
                if done.is_set():
                    return
                if time.monotonic() > drawn_at + _REDRAW_SECONDS:
                    testbed.get("/charts")
                    drawn_at = time.monotonic()

    reader = threading.Thread(target=read)
    reader.start()
    yield
    done.set()
    reader.join()


@contextmanager
def _browser(testbed: Testbed) -> Iterator[None]:
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        page = browser.new_page(viewport={"width": 1400, "height": 1200})
        page.goto(f"{testbed.url}/#game={testbed.game}")
        page.wait_for_selector(".scatterlayer .trace", state="attached")
        page.wait_for_timeout(3000)  # loading the page is not what is measured
        yield
        browser.close()


def main() -> None:
    watchers: dict[str, Callable[[Testbed], AbstractContextManager[None]]] = {
        "a dashboard on another machine": _stream,
        "a dashboard in Chromium on this one": _browser,
    }
    with launch(endless("game2-k10"), "ws") as testbed:

        def rate() -> float:
            return rate_of(lambda: testbed.summary().rounds_closed, _SECONDS)

        wait_for_round(testbed, 3000)
        for name, watch in watchers.items():
            costs, before = [], rate()
            for _ in range(_TURNS):
                with watch(testbed):
                    watched = rate()
                after = rate()
                costs.append(1 - 2 * watched / (before + after))
                before = after
            figure = f"{median(costs):.1%} fewer rounds ({min(costs):.0%} to {max(costs):.0%})"
            show(name, figure)
