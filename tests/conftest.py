import signal
from contextlib import closing

import pytest

from tests.support.cluster import Cluster
from tests.support.coordinator import running_coordinator
from tests.support.seats import TRANSPORTS


def pytest_configure():
    # A shell's background job ignores Ctrl-C, and so would every process that the tests start.
    signal.signal(signal.SIGINT, signal.default_int_handler)
    # Likewise a hang-up under nohup. Processes inherit an ignored signal, but not a handler.
    if hasattr(signal, "SIGHUP") and signal.getsignal(signal.SIGHUP) is signal.SIG_IGN:
        signal.signal(signal.SIGHUP, lambda *_: None)


@pytest.fixture(scope="session")
def shared_coordinator(tmp_path_factory):
    """For tests that keep to games of their own, and leave the process running."""
    with running_coordinator(tmp_path_factory.mktemp("coordinator")) as coordinator:
        yield coordinator


@pytest.fixture
def cluster(shared_coordinator, tmp_path):
    with closing(Cluster(shared_coordinator, tmp_path, attempts=1)) as cluster:
        yield cluster


@pytest.fixture(params=TRANSPORTS)
def transport(request):
    return request.param
