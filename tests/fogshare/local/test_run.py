"""`fogshare run`: real processes, and the same history as the simulator."""

import json
import resource
import signal
import subprocess

import numpy as np
import psutil
import pytest

from tests.fogshare.cli import in_process
from tests.support.commands import FOGSHARE, environment, eventually, fogshare
from tests.support.histories import assert_as_simulated
from tests.support.strategies import formula_strategies
from tests.support.sweeps import gone

USER_CODE = """
import fogshare

class Mine(fogshare.Strategy):
    class Settings(fogshare.Settings):
        fails_in: int = 0

    def ask(self, round):
        print("asking")
        if round == self.settings.fails_in:
            return 1 / 0
        return self.rng.random(self.seat.tasks)

    def tell(self, feedback):
        pass
"""


def field_of_all(**conditions):
    """Two seats for each built-in strategy, with `conditions` on the second."""
    rng = np.random.default_rng(0)

    def node(strategy):
        rho, epsilon, kappa = rng.uniform(
            [[0.2], [0], [0.01]], [[1], [0.03], [0.2]], (3, 3)
        ).tolist()
        return {"rho": rho, "epsilon": epsilon, "kappa": kappa, "strategy": strategy}

    nodes = [node(name) | extra for extra in ({}, conditions) for name in formula_strategies()]
    for seat in nodes:
        if seat["strategy"] == "llr":  # its seats come and go together
            seat.pop("first_round", None), seat.pop("last_round", None)
    return {"nodes": nodes, "rounds": 120, "round_timeout": None}


def run_scenario(scenario, folder, *options):
    """The command runs in this process, and its coordinator and nodes in their own."""
    (folder / "game.json").write_text(json.dumps(scenario))
    in_process.fogshare("run", folder / "game.json", "--out", folder / "run.npz", *options)
    return np.load(folder / "run.npz")


@pytest.mark.slow
def test_bgam_learns_game1_and_a_seed_gives_one_history(tmp_path):
    game = ["game1", "--strategy", "bgam", "--rounds", 5000, "--json"]
    networked = json.loads(fogshare("run", *game, "--out", tmp_path / "run.csv").stdout)
    simulated = json.loads(fogshare("simulate", *game, "--out", tmp_path / "again.csv").stdout)
    assert networked["rounds"] == 5000
    assert networked["relative_regret"] < 0.10
    assert networked == simulated
    assert (tmp_path / "run.csv").read_bytes() == (tmp_path / "again.csv").read_bytes()


def test_every_strategy_plays_as_in_the_simulator(tmp_path, transport):
    scenario = field_of_all()
    arrays = run_scenario(scenario, tmp_path, "--transport", transport, "--processes", 2)
    assert_as_simulated(arrays, scenario)


@pytest.mark.slow
def test_and_under_every_real_condition_at_once(tmp_path, transport):
    scenario = field_of_all(capacity=0.6, first_round=20, last_round=100) | {
        "feedback": {"loss": 0.3, "delay": 4},
        "changes": [
            {"round": 50, "node": f"fn{k}", "kappa": [0.3, 0.01, 0.1]} for k in range(1, 9)
        ],
        "barrier": 0.05,
        "reward": "logarithmic",
    }
    arrays = run_scenario(scenario, tmp_path, "--transport", transport, "--processes", 2)
    assert_as_simulated(arrays, scenario)


@pytest.mark.slow
def test_a_large_game_shares_processes_and_outgrows_the_soft_file_limit(tmp_path):
    node = {"rho": [0.7], "epsilon": [0], "kappa": [0.02]}
    scenario = {"nodes": [node] * 150, "rounds": 5, "round_timeout": None}
    (tmp_path / "game.json").write_text(json.dumps(scenario))

    def run_with_limits(soft, hard):
        return subprocess.run(
            [*FOGSHARE, "run", "game.json", "--out", "run.npz"],
            preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_NOFILE, (soft, hard)),
            cwd=tmp_path,
            env=environment(),
            capture_output=True,
            text=True,
        )

    assert "ulimit -n" in run_with_limits(64, 64).stderr
    assert run_with_limits(64, 1024).returncode == 0
    assert_as_simulated(np.load(tmp_path / "run.npz"), scenario)


@pytest.mark.slow
def test_a_users_class_plays_and_its_failure_is_shown(tmp_path):
    (tmp_path / "my.py").write_text(USER_CODE)
    game = ["run", "--strategy", "my.py:Mine", "--rounds", 10, "--processes", 1]
    done = fogshare(*game, "--json", "--out", "run.npz", cwd=tmp_path)
    assert json.loads(done.stdout)["rounds"] == 10
    same = {"preset": "game1", "rounds": 10, "strategy": f"{tmp_path}/my.py:Mine"}
    assert_as_simulated(np.load(tmp_path / "run.npz"), same)
    said = in_process.fogshare(*game, "--param", "fails_in=7", cwd=tmp_path, expect=1).stderr
    assert "in round 7" in said
    assert "return 1 / 0" in said
    assert "fognode" not in said


@pytest.mark.parametrize(
    ("victim", "blow", "code", "said"),
    [
        ("run", signal.SIGINT, 130, ""),
        ("run", signal.SIGKILL, -9, ""),
        ("node", signal.SIGKILL, 1, "was killed by signal 9"),
        ("coordinator", signal.SIGKILL, 1, "the coordinator was killed"),
    ],
)
@pytest.mark.slow
def test_no_process_is_left_behind(tmp_path, victim, blow, code, said):
    with psutil.Popen(
        [*FOGSHARE, "run", "--rounds", "10000000"],
        stderr=subprocess.PIPE,
        text=True,
        env=environment(TMPDIR=str(tmp_path)),
    ) as launcher:
        try:
            assert "is at http://127.0.0.1" in launcher.stderr.readline()
            children = launcher.children()
            assert len(children) == 3
            eventually(lambda: all(child.net_connections() for child in children))
            target = next(each for each in [launcher, *children] if victim in each.cmdline())
            target.send_signal(blow)
            errors = launcher.communicate(timeout=60)[1]
        finally:
            if launcher.poll() is None:
                launcher.kill()
    assert launcher.returncode == code
    assert said in errors
    assert "Traceback" not in errors
    eventually(lambda: gone(children))
    assert code == -9 or not list(tmp_path.iterdir())
