"""Runs a command in the test's own process, where a new one would only add its start-up time."""

import io
import sys
from contextlib import chdir, redirect_stderr, redirect_stdout
from types import SimpleNamespace
from unittest.mock import patch

import pytest

from fogshare.cli import _run_command


def fogshare(*arguments, expect=0, cwd="."):
    """Run a command to its end, check its exit code, and return what it printed."""
    with (
        patch.object(sys, "argv", ["fogshare", *map(str, arguments)]),
        chdir(cwd),
        redirect_stdout(io.StringIO()) as stdout,
        redirect_stderr(io.StringIO()) as stderr,
        pytest.raises(SystemExit) as end,
    ):
        _run_command()
    assert end.value.code == expect, stderr.getvalue()
    return SimpleNamespace(stdout=stdout.getvalue(), stderr=stderr.getvalue())
