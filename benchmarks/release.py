"""The first release, taken from git, to be measured in the same run as today's code."""

import compileall
import io
import os
import subprocess
import tarfile
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from unittest.mock import patch

RELEASE = "30d2182"
_PACKAGES = ("shared", "coordinator", "fognode", "fogshare")


@contextmanager
def released_code() -> Iterator[None]:
    """Meanwhile, a child that is started with `python -P` runs the release's code."""
    command = ["git", "-C", str(Path(__file__).parents[1]), "archive", RELEASE, *_PACKAGES]
    archive = subprocess.run(command, stdout=subprocess.PIPE, check=True).stdout
    with tempfile.TemporaryDirectory() as folder, patch.dict(os.environ, PYTHONPATH=folder):
        with tarfile.open(fileobj=io.BytesIO(archive)) as files:
            files.extractall(folder, filter="data")
        compileall.compile_dir(folder, quiet=1)
        yield
