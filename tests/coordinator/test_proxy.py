"""Behind a real nginx everything works, or else the page or the node says what to mend."""

import io
from contextlib import ExitStack

import httpx
import numpy as np
import pytest
from playwright.sync_api import expect

from tests.support.browser import chromium, visit
from tests.support.commands import fogshare
from tests.support.coordinator import BY_HAND, running_coordinator
from tests.support.histories import assert_as_simulated
from tests.support.nginx import documented, nginx
from tests.support.seats import play_round, problem, seat_pair

expect.set_options(timeout=60_000)

GAME = {"preset": "game1", "rounds": 30, "round_timeout": None}
# Chromium takes it for loopback, and sends no Sec-Fetch-Site to it, as to any plain-HTTP name.
NAME = "fog.test"
NO_HOST = r"proxy_set_header Host.*", ""
NO_STRIP = r"fogshare/;", "fogshare;"


@pytest.fixture(scope="module")
def coordinator(tmp_path_factory):
    options = ["--allow-host", NAME, "--allow-host", "fogshare"]
    with running_coordinator(tmp_path_factory.mktemp("proxied"), *options) as coordinator:
        yield coordinator


@pytest.fixture(scope="module")
def browser():
    with chromium(f"--host-resolver-rules=MAP {NAME} 127.0.0.1", "--no-proxy-server") as browser:
        yield browser


@pytest.fixture
def proxy(tmp_path, coordinator):
    with ExitStack() as stack:

        def start(*changes, prefix="/fog", host="127.0.0.1"):
            text = documented(("/fog/", f"{prefix}/"), *changes)
            port = stack.enter_context(nginx(tmp_path, text, coordinator.port))
            return f"http://{host}:{port}{prefix}"

        yield start


@pytest.mark.parametrize("prefix", ["", "/lab/fog"])
@pytest.mark.slow
def test_nodes_and_the_operator_work_through_it(proxy, tmp_path, prefix, transport):
    url = proxy(prefix=prefix)
    with httpx.Client(trust_env=False, timeout=90) as http:
        made = http.post(f"{url}/v1/games", json=GAME)
        game, address = made.json()["id"], made.url.join(made.headers["location"])
        assert address == f"{url}/v1/games/{game}"
        fogshare("node", "--url", url, "--game", game, "--seats", 2, "--transport", transport)
        export = http.get(f"{address}/export/?format=npz", follow_redirects=True)
        assert_as_simulated(np.load(io.BytesIO(export.content)), GAME)
    fogshare("report", "--url", url, "--game", game, "--out", tmp_path / "report.html")


@pytest.mark.parametrize(
    "settings",
    [
        "gzip on; gzip_types *; gzip_min_length 1;",
        "gzip on; gzip_types *; gzip_min_length 1; chunked_transfer_encoding off;",
        "keepalive_requests 3;",
        "keepalive_timeout 1ms;",
    ],
)
@pytest.mark.slow
def test_a_node_plays_over_http_however_it_packs_and_keeps_alive(coordinator, proxy, settings):
    url, game = proxy((r"proxy_redirect.*", settings)), coordinator.create(GAME)
    node = fogshare("node", "--url", url, "--game", game, "--seats", 2)
    assert "waiting for the coordinator" not in node.stderr
    assert_as_simulated(coordinator.arrays(game), GAME)


@pytest.mark.browser
@pytest.mark.parametrize(
    ("prefix", "host", "changes"),
    [("", NAME, []), ("/fog", NAME, []), ("/fog", "127.0.0.1", [NO_HOST])],
)
@pytest.mark.slow
def test_the_dashboard_and_the_api_docs(browser, coordinator, proxy, prefix, host, changes):
    url = proxy(*changes, prefix=prefix, host=host)
    game, *seats = seat_pair(coordinator)
    with visit(browser, f"{url}/#game={game}") as page:
        about = page.locator("article [data-part=about]")
        expect(about).to_contain_text("round 1 of")
        play_round(seats, 1)
        expect(about).to_contain_text("round 2 of")  # only events tell it so
        page.get_by_role("button", name="Pause").click()
        expect(page.get_by_role("button", name="Resume")).to_be_visible()
        with page.expect_download() as download:
            page.get_by_role("button", name="CSV").click()
        assert (
            download.value.path().read_bytes()
            == coordinator.http.get(f"/v1/games/{game}/export").content
        )
        expect(page.locator(".alert:visible")).to_have_count(0)

        page.get_by_role("link", name="API").click()
        page.locator("[data-path='/healthz']").click()
        page.get_by_role("button", name="Try it out").click()
        with page.expect_response(f"{url}/healthz") as answer:
            page.get_by_role("button", name="Execute").click()
        assert answer.value.ok


def test_other_sites_are_still_refused(proxy):
    url = proxy()
    for headers in (
        {"Origin": "http://other.example"},
        {"Sec-Fetch-Site": "cross-site"},
        {"Host": "rebound.example", "Sec-Fetch-Site": "same-origin"},
    ):
        answer = httpx.post(f"{url}/v1/games", json=BY_HAND, headers=headers, trust_env=False)
        assert problem(answer) == (403, "foreign-request")


@pytest.mark.parametrize(
    ("change", "said"),
    [
        ((r"proxy_set_header Upgrade.*", ""), "pass on the Upgrade and Connection headers"),
        ((r"proxy_set_header Connection.*", ""), "pass on the Upgrade and Connection headers"),
        (NO_STRIP, "take /fog out of the URL"),
        ((r"proxy_redirect.*", 'proxy_set_header Authorization "";'), "a proxy has dropped"),
        ((r"127.0.0.1:8000", "unix:nobody.sock"), "cannot reach the coordinator"),
    ],
)
def test_a_node_names_the_fault(coordinator, proxy, change, said):
    options = ["--game", coordinator.create(GAME), "--transport", "ws", "--patience", 1]
    assert said in fogshare("node", "--url", proxy(change), *options, expect=1).stderr


@pytest.mark.slow
@pytest.mark.browser
@pytest.mark.parametrize(
    ("change", "said"),
    [
        (NO_HOST, "with the browser's Host header"),
        (NO_STRIP, "take /fog out of the URL"),
        ((r"location /fog/ \{", r"location /fog/v1/ { return 502; } \g<0>"), "cannot reach"),
        (
            (r"proxy_redirect.*", "proxy_ignore_headers X-Accel-Buffering; gzip on; gzip_types *;"),
            "must not buffer them",
        ),
    ],
)
def test_the_page_names_the_fault(browser, coordinator, proxy, change, said):
    with visit(browser, f"{proxy(change, host=NAME)}/#game={coordinator.create()}") as page:
        expect(page.get_by_text(said)).to_be_visible()
