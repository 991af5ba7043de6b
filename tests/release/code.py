"""A release's own code, from git."""

import io
import subprocess
import sys
import tarfile

from tests.release.interface import OUR_PACKAGES
from tests.support.commands import ROOT, environment, unavailable


def released_code(release, folder):
    """The variables under which a process runs it."""
    command = ["git", "-C", ROOT, "archive", release, *OUR_PACKAGES]
    try:
        archive = subprocess.run(command, capture_output=True, check=True).stdout
    except (OSError, subprocess.CalledProcessError):
        unavailable(f"this needs git and commit {release}: try `git fetch --unshallow`")
    with tarfile.open(fileobj=io.BytesIO(archive)) as files:
        files.extractall(folder, filter="data")
    variables = {"PYTHONPATH": str(folder)}
    script = f"for name in {OUR_PACKAGES}: print(__import__(name).__path__[0])"
    homes = subprocess.check_output(
        [sys.executable, "-P", "-c", script], env=environment(**variables), text=True
    )
    assert homes.splitlines() == [str(folder / name) for name in OUR_PACKAGES]
    return variables
