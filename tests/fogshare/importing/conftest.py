import functools

import numpy as np
import pytest
from typer.testing import CliRunner

from fogshare.cli import build_app
from fogshare.importing import job_game
from fogshare.importing.files import import_game
from fogshare.importing.options import ImportOptions
from shared.numerics.placement import load_of

# At a deadline of 1 s the two nodes do 10 + 40 `detect` jobs, or 2 + 8 of `speech`.
DEVICES = "node,task,seconds\npi,detect,0.1\npi,speech,0.5\nnuc,detect,0.025\nnuc,speech,0.125\n"


@functools.cache
def solved_once(seconds, jobs, deadline):
    return load_of(np.array(seconds), np.array(jobs), deadline)


@pytest.fixture(autouse=True)
def remembered_loads(monkeypatch):
    """Most logs here have the same few loads, and solving for those is half of an import's time."""

    def remembered(seconds, jobs, deadline):
        return solved_once(tuple(map(tuple, seconds)), tuple(jobs), deadline)

    monkeypatch.setattr(job_game, "load_of", remembered)


@pytest.fixture
def saved(tmp_path):
    """Saves text or bytes under a name, and gives the path."""

    def save(name, content):
        path = tmp_path / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return save


@pytest.fixture
def devices(saved):
    return saved("devices.csv", DEVICES)


@pytest.fixture
def imported(saved, devices):
    """Imports a log and a table, each a path or the content of a file."""

    def run(log="time\n0\n", table=devices, **options):
        log, table = (
            saved(name, each) if isinstance(each, str | bytes) else each
            for name, each in (("log.csv", log), ("table.csv", table))
        )
        logs = log if isinstance(log, list) else [log] * (log is not None)
        return import_game([table], ImportOptions(**{"arrivals": logs, "every": 1} | options))

    return run


@pytest.fixture
def jobs(imported):
    """The jobs of each round, whatever their task."""
    return lambda log, **options: np.sum(imported(log, **options).jobs["arrivals"], 0).tolist()


@pytest.fixture(scope="session")
def command():
    """Runs `fogshare import` in this process, so a refusal is raised instead of printed."""
    app = build_app()

    def run(*arguments):
        done = CliRunner().invoke(app, ["import", *map(str, arguments)], catch_exceptions=False)
        assert done.exit_code == 0, done.output
        return done

    return run
