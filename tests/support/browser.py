"""Real Chromium. Mark the tests that use it with `pytest.mark.browser`."""

import shutil
from contextlib import contextmanager

from playwright.sync_api import sync_playwright

from tests.support.commands import unavailable

_NAMES = ("chromium", "chromium-browser", "google-chrome", "google-chrome-stable")
_PATIENCE_MS = 60_000


@contextmanager
def chromium():
    """A browser. Close it within the module: no other event loop can start while it is open."""
    executable = next(filter(None, map(shutil.which, _NAMES)), None)
    if executable is None:
        unavailable("Chromium is not on the PATH")
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=executable, args=["--disable-gpu"])
        try:
            yield browser
        finally:
            browser.close()


@contextmanager
def visit(browser, url, width=1280, height=900, **options):
    """A page at `url`. It fails on a script error, a dialog or a request to any other origin."""
    home = "file:" if url.startswith("file:") else "/".join(url.split("/")[:3]) + "/"
    faults = []

    def check_request(request):
        if not request.url.startswith((home, "data:", "blob:")):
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
        page.goto(url)
        yield page
    assert not faults, faults
