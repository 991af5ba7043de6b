"""Real Chromium. Mark the tests that use it with `pytest.mark.browser`."""

import shutil
import threading
from contextlib import contextmanager
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer

from playwright.sync_api import Error, expect, sync_playwright

from tests.support.commands import unavailable

_NAMES = ("chromium", "chromium-browser", "google-chrome", "google-chrome-stable")
_NETWORK_CHANGED = "net::ERR_NETWORK_CHANGED"
_PATIENCE_MS = 60_000
expect.set_options(timeout=_PATIENCE_MS)


@contextmanager
def chromium(*flags):
    """A browser. Close it within the module: no other event loop can start while it is open."""
    executable = next(filter(None, map(shutil.which, _NAMES)), None)
    if executable is None:
        unavailable("Chromium is not on the PATH")
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(
            executable_path=executable, args=["--disable-gpu", *flags]
        )
        try:
            yield browser
        finally:
            browser.close()


@contextmanager
def visit(browser, url, width=1280, height=900, calls=(), **options):
    """A page at `url`. It fails on a script error, a dialog or a call to another origin.

    `calls` names the other origins that it may call.
    """
    home = "file:" if url.startswith("file:") else "/".join(url.split("/")[:3]) + "/"
    faults = []

    def check_request(request):
        if not request.url.startswith((home, *calls, "data:", "blob:")):
            faults.append(f"requested {request.url}")

    def check_message(message):
        if "Content Security Policy" in message.text:
            faults.append(message.text)

    def refuse_dialog(dialog):
        faults.append(f"opened a dialog: {dialog.message}")
        dialog.dismiss()

    with browser.new_context(viewport={"width": width, "height": height}, **options) as context:
        context.set_default_timeout(_PATIENCE_MS)
        page = context.new_page()
        page.on("pageerror", lambda error: faults.append(error.stack or str(error)))
        page.on("request", check_request)
        page.on("console", check_message)
        page.on("dialog", refuse_dialog)
        _load(page, url)
        yield page
    assert not faults, faults


def _load(page, url):
    """Chromium drops its calls when another test starts a container. A reader would reload."""
    dropped = []
    page.on("requestfailed", lambda request: dropped.append(request.failure))
    for _ in range(5):
        dropped.clear()
        try:
            page.goto(url)
        except Error as error:
            if _NETWORK_CHANGED not in error.message:
                raise
        else:
            if _NETWORK_CHANGED not in dropped:
                return
        page.goto("about:blank")
    raise AssertionError(f"{url} did not load: {dropped}")


def figures(page):
    return dict(zip(*(page.locator(tag).all_inner_texts() for tag in ("dt", "dd")), strict=True))


@contextmanager
def static_site(folder):
    """The origin of a plain file server on loopback."""

    class Quiet(SimpleHTTPRequestHandler):
        def log_message(self, *_):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), partial(Quiet, directory=folder)) as server:
        threading.Thread(target=server.serve_forever, args=[0.05], daemon=True).start()
        try:
            yield f"http://localhost:{server.server_port}"
        finally:
            server.shutdown()
