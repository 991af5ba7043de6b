import pytest

from tests.support.coordinator import running_coordinator
from tests.support.seats import TRANSPORTS


@pytest.fixture(scope="session")
def shared_coordinator(tmp_path_factory):
    """For tests that keep to games of their own, and leave the process running."""
    with running_coordinator(tmp_path_factory.mktemp("coordinator")) as coordinator:
        yield coordinator


@pytest.fixture(params=TRANSPORTS)
def transport(request):
    return request.param
