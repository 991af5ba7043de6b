import secrets
from contextlib import contextmanager

import pytest

from tests.support.base_image import base_image
from tests.support.compose import Stack, compose_command, docker


@pytest.fixture(scope="session")
def base(tmp_path_factory):
    compose_command()
    return base_image(tmp_path_factory.mktemp("base"))


@pytest.fixture(scope="session")
def image(base):
    """The real Dockerfile, built. Compose's own builds then find every layer in the cache."""
    name = f"fogshare-test-image-{secrets.token_hex(4)}"
    docker("build", "--force-rm", "--build-arg", f"BASE_IMAGE={base}", "--tag", name, ".")
    yield name
    docker("rmi", "--no-prune", name)


@pytest.fixture(scope="session")
def new_stack(base, image, tmp_path_factory):
    @contextmanager
    def new_stack(*overlays, **variables):
        images = {"FOGSHARE_BASE_IMAGE": base, "FOGSHARE_IMAGE": image}
        stack = Stack(tmp_path_factory.mktemp("stack"), *overlays, **images, **variables)
        try:
            yield stack
        finally:
            print(logs := stack.remove())
        assert "Traceback" not in logs

    return new_stack
