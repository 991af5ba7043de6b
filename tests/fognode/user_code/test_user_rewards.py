"""How a user's reward is found, checked and refused, in one process."""

import json
import math
import os
import pickle
from pathlib import Path

import numpy as np
import pytest

import fogshare
from fogshare.rl import parallel_env
from shared.model import rewards as known
from tests.support import commands
from tests.support.plug_ins import install_plug_in
from tests.support.rewards import SquareRoot, source

GAME = {"preset": "game1", "reward": "my.py:Mine", "rounds": 4, "noise": 0}


@pytest.fixture(autouse=True)
def nothing_loaded(monkeypatch):
    monkeypatch.setattr(known, "_provided", {})


def first_utility(game=GAME):
    result = fogshare.simulate(game, strategy="constant", keep_history=True)
    return result.history.utility[0, 0, 0]


def save_run(name="run.npz"):
    Path("game.json").write_text(json.dumps(GAME | {"noise": 0.1}))
    from fogshare.cli import build_app

    build_app()(["simulate", "game.json", "--out", name], standalone_mode=False)
    known._provided.clear()


@pytest.mark.parametrize("name", ["my.py:Mine", "my:Mine", SquareRoot])
def test_it_is_named_by_file_module_or_class(name):
    """Both ask for 0.5, and the first node's epsilon and kappa are 0.1."""
    Path("my.py").write_text(source())
    assert first_utility(GAME | {"reward": name}) == pytest.approx(0.9 * math.sqrt(0.5) + 0.05)


def test_an_edit_counts_from_the_next_game_and_a_neighbour_is_found():
    Path("my.py").write_text(source("__import__('near').SCALE * share", "__import__('near').SCALE"))
    for scale in (1, 3):
        Path("near.py").write_text(f"SCALE = {scale}")
        assert first_utility() == pytest.approx(scale * 0.5 + 0.05)


@pytest.mark.parametrize(
    ("value", "slope", "message"),
    [
        ("share**2", "2 * share", "not concave: its value curves upward between the shares"),
        (
            "np.maximum(share, 2 * share - 0.7)",
            "1 + (share > 0.7)",
            r"not concave: .* 0\.69\d+ and 0\.70\d+, with rho 0\.9 \(node 'fn1', task 't1'\)",
        ),
        (
            "share - share**2 / (2.2 * rho) * (rho < 0.55) * 1.1",
            "1 - share / rho * (rho < 0.55)",
            r"not rising: .* shares 0\.5 and 0\.501, with rho 0\.5 \(node 'fn1', task 't2'\)",
        ),
        ("0 * share", "0", "not rising: its value is the same between the shares 0 and 1"),
        ("np.log1p(share)", "1.01 / (1 + share)", "has a slope that is not that of a concave"),
        ("np.log(share)", "1 / share", "value should be finite, but is -inf at the share 0,"),
        ("share.ravel()[:2]", "1", "value should give a number for each share"),
        ("share", "None", "slope should give a number for each share"),
        ("math.sqrt(share)", "1", r'(?s)given NumPy arrays, failed:.*my\.py", line 7.*TypeError'),
        ("exit(3)", "1", "SystemExit: 3"),
    ],
)
def test_a_bad_one_is_refused_with_the_place(value, slope, message):
    Path("my.py").write_text(source(value, slope))
    for call in (fogshare.solve, fogshare.simulate):
        with pytest.raises(fogshare.RewardError, match=message):
            call(GAME)


def test_a_rho_that_a_change_brings_is_checked_too():
    Path("my.py").write_text(source("share**rho", "rho * share ** (rho - 1)"))
    assert fogshare.solve(GAME).welfare > 0
    changes = [{"round": 3, "node": "fn2", "rho": [0.5, 1.5]}]
    with pytest.raises(fogshare.RewardError, match=r"rho 1\.5 \(node 'fn2', task 't2'\)"):
        fogshare.solve(GAME | {"changes": changes})


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (None, "no reward file my.py"),
        ("class Other: ...", "has no class 'Mine'"),
        ("class Mine: ...", "subclass of fogshare.Reward"),
        (source().partition("    def slope")[0], "should define slope"),
        (source() + "    def __init__(self, scale): ...", "making it, with no arguments"),
        ("def broken(:", "invalid syntax"),
    ],
)
def test_a_class_that_cannot_be_used_is_named(text, message):
    if text:
        Path("my.py").write_text(text)
    with pytest.raises(fogshare.RewardError, match=f"(?s)^reward my.py:Mine: .*{message}"):
        fogshare.solve(GAME)


def test_an_instance_is_refused():
    with pytest.raises(fogshare.InputError, match="the class SquareRoot, not an instance"):
        fogshare.solve(GAME | {"reward": SquareRoot()})


def test_an_environment_takes_it_along_to_another_folder(monkeypatch, folder):
    Path("my.py").write_text(source())
    env = parallel_env(GAME | {"strategy": "br"}, agents=["fn1"])
    env.reset(seed=1)
    copy = pickle.dumps(env)
    (folder / "elsewhere").mkdir()
    monkeypatch.chdir("elsewhere")
    known._provided.clear()
    reward = pickle.loads(copy).step({"fn1": [0.5, 0.5]})[1]["fn1"]
    assert reward == pytest.approx((0.9 + 0.5) * math.sqrt(0.5) + 0.13 - 0.45)


def test_a_saved_run_loads_no_code_and_opens_whole_without_it():
    Path("my.py").write_text(source())
    save_run()
    played = fogshare.simulate("game.json", keep_history=True)
    known._provided.clear()
    Path("moved.py").write_text(source())
    Path("my.py").write_text("open('ran', 'w')\n" + source())
    with pytest.warns(UserWarning, match="its reward is my.py:Mine.*--reward"):
        bare = fogshare.load_run("run.npz")
    assert not Path("ran").exists()
    assert (bare.measures, bare.trace, bare.scenario) == (None, None, played.scenario)
    np.testing.assert_array_equal(bare.history.utility, played.history.utility)
    assert "not measured" in repr(bare)
    assert fogshare.load_run("run.npz", reward="moved.py:Mine").measures == played.measures


def test_a_saved_run_is_not_measured_with_other_code():
    Path("my.py").write_text(source())
    save_run()
    Path("my.py").write_text(source("share", "1"))
    with pytest.raises(fogshare.RewardError, match="not the code that the game was played with"):
        fogshare.load_run("run.npz", reward="my.py:Mine")


@pytest.mark.slow
def test_the_commands_take_a_plug_in_and_say_when_it_is_gone(folder):
    site = folder / "site-packages"
    install_plug_in(site, "fogshare.rewards", "root = plug:Mine")
    (site / "plug.py").write_text(source())
    Path("game.json").write_text(json.dumps(GAME | {"reward": "root", "strategy": "br"}))
    expected = fogshare.simulate(GAME | {"reward": SquareRoot, "strategy": "br"}).measures

    def run(*arguments):
        path = f"{site}{os.pathsep}{commands.ROOT}"
        return json.loads(commands.fogshare(*arguments, "--json", PYTHONPATH=path).stdout)

    assert run("run", "game.json", "--out", "run.csv") == expected.model_dump()
    assert run("report", "run.csv") == expected.model_dump()
    [row] = run("compare", "game.json", "--seeds=1")["results"]
    assert row["measures"]["relative_regret"]["mean"] == expected.relative_regret
    assert "neither an installed plug-in" in commands.fogshare("report", "run.csv", expect=2).stderr
    assert "not 'root'" in commands.fogshare("solve", "game.json", expect=2).stderr
