import pytest


@pytest.fixture(scope="module")
def browser():
    from tests.support.browser import chromium  # the tests of files also run without playwright

    with chromium() as browser:
        yield browser
