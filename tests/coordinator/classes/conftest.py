import pytest

from tests.support.classes import TOKENS
from tests.support.coordinator import running_coordinator


@pytest.fixture(scope="session")
def school(tmp_path_factory):
    """It has both tokens, and no lease runs out. Its tests share a group, so only one starts."""
    folder = tmp_path_factory.mktemp("school")
    with running_coordinator(folder, "--lease", 600, **TOKENS) as coordinator:
        yield coordinator
