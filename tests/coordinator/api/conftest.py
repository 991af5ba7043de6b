import pytest

from tests.support.commands import eventually
from tests.support.coordinator import running_coordinator


@pytest.fixture(scope="session")
def small_coordinator_process(tmp_path_factory):
    options = ["--max-games", 2, "--max-waiting", 1]
    with running_coordinator(tmp_path_factory.mktemp("small"), *options) as coordinator:
        yield coordinator


@pytest.fixture
def small_coordinator(small_coordinator_process):
    """It has room for two games and one waiting connection, and each test finds it empty."""
    http = small_coordinator_process.http
    yield small_coordinator_process
    for game in http.get("/v1/games").json():
        http.delete(f"/v1/games/{game['id']}")
    eventually(lambda: "waiting_connections 0.0" in http.get("/metrics").text)
