"""Every command that saves a file keeps the old one when the disk fills."""

import re
import resource
import subprocess

import pytest

from fogshare import simulate
from shared.export.formats import saving, write_history
from tests.support.commands import FOGSHARE, environment

TABLE = "node,task,rho,epsilon,kappa\n" + "".join(
    f"n{node},t{task},0.9,0.1,0.3\n" for node in range(9) for task in range(9)
)


def allow_only_small_files():
    resource.setrlimit(resource.RLIMIT_FSIZE, (500, 500))


@pytest.mark.parametrize(
    ("command", "name"),
    [
        ("generate --seed=1 --nodes=9 --tasks=9", "game.yaml"),
        ("import ../table.csv", "game.yaml"),
        ("simulate --rounds=20", "run.csv"),
        ("report ../run.npz", "run.html"),
    ],
)
def test_a_save_that_fails_leaves_the_old_file_and_nothing_else(tmp_path, command, name):
    (tmp_path / "table.csv").write_text(TABLE)
    if command.startswith("report"):
        run = simulate("game1", rounds=20, keep_history=True)
        with saving(tmp_path / "run.npz") as stream:
            write_history(stream, "npz", run.scenario, [run.history])
    (folder := tmp_path / "out").mkdir()
    (folder / name).write_text("the old one")
    done = subprocess.run(
        [*FOGSHARE, *command.split(), "--out", name],
        cwd=folder,
        env=environment(PYTHONDONTWRITEBYTECODE="1"),  # Python would cut its own caches short
        preexec_fn=allow_only_small_files,
        capture_output=True,
        text=True,
    )
    assert done.returncode != 0
    assert re.fullmatch("error: .*File too large\n", done.stderr)
    assert {path.name: path.read_text() for path in folder.iterdir()} == {name: "the old one"}
