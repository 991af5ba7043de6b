import json

import numpy as np
import pytest

from tests.fogshare.cli.in_process import fogshare
from tests.support import commands

FIXED = """
from fogshare import Strategy

class Fixed(Strategy):
    def ask(self, round):
        print("asking")
        return [0.5, 0.2] if round < 20 else [1 / 0]

    def tell(self, feedback):
        pass
"""


def test_json_and_the_saved_rounds_follow_the_rules(tmp_path):
    (tmp_path / "my.py").write_text(FIXED)
    options = ["--strategy", "my.py:Fixed", "--rounds", 5, "--noise", 0, "--out", "run.npz"]
    measures = json.loads(commands.fogshare("simulate", *options, "--json", cwd=tmp_path).stdout)
    rho, request = np.array([[0.9, 0.5], [0.6, 0.85]]), np.array([0.5, 0.2])
    epsilon, kappa = np.array([[0.1, 0.03], [0.05, 0.2]]), np.array([[0.1, 0.8], [0.75, 0.05]])
    utility = rho * (1 - np.exp(-0.5 / rho)) + (2 * epsilon - kappa) * request
    with np.load(tmp_path / "run.npz") as run:
        np.testing.assert_allclose(run["utility"], [utility] * 5)
    assert measures["rounds"] == 5
    assert measures["shortfall"] == pytest.approx(1 - utility.sum() / 1.414166, abs=1e-6)


def test_options_reach_the_game_and_a_seed_repeats_it(tmp_path):
    def saved(seed, name):
        options = ["--strategy", "bgam", "--param", "nu=0.05", "--rounds", 20, "--seed", seed]
        done = fogshare("simulate", "game2-k5", *options, "--out", tmp_path / name)
        assert "relative regret" in done.stdout
        return (tmp_path / name).read_text()

    first = saved(7, "a.csv")
    assert '""nu"":0.05' in first
    assert first == saved(7, "b.csv")
    assert first.splitlines()[2:] != saved(8, "c.csv").splitlines()[2:]


@pytest.mark.parametrize(
    ("out", "message"),
    [("run.txt", ".csv, .npz or .parquet"), ("no/run.csv", "no folder no"), ("d.csv", "a folder")],
)
def test_a_bad_out_is_refused_before_the_game(tmp_path, out, message):
    (tmp_path / "d.csv").mkdir()
    done = fogshare("simulate", "--rounds", 10**9, "--out", out, expect=2, cwd=tmp_path)
    assert message in done.stderr


def test_a_failing_strategy_leaves_the_old_file(tmp_path):
    (tmp_path / "my.py").write_text(FIXED)
    (tmp_path / "run.csv").write_text("yesterday's")
    options = ["--strategy", "my.py:Fixed", "--out", "run.csv"]
    assert "ZeroDivisionError" in fogshare("simulate", *options, expect=1, cwd=tmp_path).stderr
    assert (tmp_path / "run.csv").read_text() == "yesterday's"
    assert not list(tmp_path.glob(".*"))
