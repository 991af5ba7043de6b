"""Each strategy file gets its own neighbours, or else the clash is refused by name."""

import json
import subprocess
import sys

import numpy as np
import pytest

from fogshare import InputError, load_scenario, simulate
from fogshare.cli import build_app
from tests.support.commands import environment, fogshare
from tests.support.strategies import strategy_source, write_files
from tests.support.sweeps import compare

LEVELS = {"a": 0.25, "b": 0.75}
# Ways to reach a neighbour: the file that holds LEVEL, the strategy's head, and its answer.
WAYS = {
    "import": ("utils.py", "import utils", "utils.LEVEL"),
    "from": ("utils.py", "from utils import LEVEL", "LEVEL"),
    "in ask": ("utils.py", "", "__import__('utils').LEVEL"),
    "importlib": ("utils.py", "import importlib", "importlib.import_module('utils').LEVEL"),
    "package": ("kit/__init__.py", "import kit", "kit.LEVEL"),
    "subfolder": ("kit/parts/levels.py", "from kit.parts import levels", "levels.LEVEL"),
    "own path": (
        "lib/utils.py",
        "import os, sys; sys.path.insert(0, os.path.dirname(__file__) + '/lib'); import utils",
        "utils.LEVEL",
    ),
}


def two_folders(folder, way):
    """A game of a/mine.py against b/mine.py, which differ only in a neighbour."""
    file, head, level = WAYS[way]
    game = load_scenario("game1").model_dump() | {"rounds": 4, "round_timeout": None}
    for node, (name, own) in zip(game["nodes"], LEVELS.items(), strict=True):
        source = strategy_source(head, f"[{level}] * 2")
        write_files(folder / name, {file: f"LEVEL = {own}", "mine.py": source})
        node["strategy"] = f"{name}/mine.py:Mine"
    (folder / "game.json").write_text(json.dumps(game))
    return game


@pytest.mark.parametrize("way", WAYS)
def test_two_folders_in_one_game(folder, way):
    measures = simulate(two_folders(folder, way)).measures
    assert measures.average_request == [[0.25, 0.25], [0.75, 0.75]]


@pytest.mark.slow
def test_two_folders_over_the_network(folder):
    two_folders(folder, "in ask")
    build_app()(["run", "game.json", "--processes=1", "--out=run.npz"], standalone_mode=False)
    assert np.load("run.npz")["request"].tolist() == [[[0.25, 0.25], [0.75, 0.75]]] * 4


@pytest.mark.parametrize(("way", "workers"), [("import", 1), ("own path", 1), ("importlib", 2)])
def test_two_folders_in_one_comparison(folder, way, workers):
    two_folders(folder, way)
    both = ["--strategy", "a/mine.py:Mine,b/mine.py:Mine", "--workers", workers]
    rows = compare("game1", "--rounds", 4, "--seeds", 1, *both)["results"]
    for row, level in zip(rows, LEVELS.values(), strict=True):
        write_files(folder, {"plain.py": strategy_source(ask=f"[{level}] * 2")})
        expected = simulate(strategy="plain.py:Mine", rounds=4).measures.relative_regret
        assert row["measures"]["relative_regret"]["mean"] == pytest.approx(expected)


def test_a_neighbour_that_only_another_folder_has_is_not_found(folder):
    game = two_folders(folder, "import")
    (folder / "b/utils.py").unlink()
    with pytest.raises(Exception, match="No module named 'utils'"):
        simulate(game)


def python(folder, script, expect=0):
    (folder / "script.py").write_text(script)
    done = subprocess.run(
        [sys.executable, "script.py"], cwd=folder, env=environment(), capture_output=True, text=True
    )
    assert done.returncode == expect, done.stderr
    return done


def test_the_callers_own_module_of_that_name_stays_the_callers(folder):
    two_folders(folder, "import")
    (folder / "utils.py").write_text("LEVEL = 1")
    script = """
import fogshare, utils
played = fogshare.simulate("game.json").measures.average_request
import utils as again
print(played, again is utils, utils.LEVEL)
"""
    assert python(folder, script).stdout.strip() == "[[0.25, 0.25], [0.75, 0.75]] True 1"


def test_an_edit_to_a_neighbour_is_seen_in_the_same_process(folder):
    game = two_folders(folder, "from")
    simulate(game)
    (folder / "a/utils.py").write_text("LEVEL = 0.50")
    assert simulate(game).measures.average_request[0] == [0.5, 0.5]


def test_what_a_strategy_saves_stays_loadable(folder):
    head = """
        import dataclasses, pathlib, pickle

        @dataclasses.dataclass
        class Model:
            level: float

        saved = pathlib.Path("model.pickle")
        model = pickle.loads(saved.read_bytes()) if saved.exists() else Model(0.25)
    """
    saving = "saved.write_bytes(pickle.dumps(Model(0.75)))"
    source = strategy_source(head, "[model.level] * 2", saving)
    (folder / "mine.py").write_text(source)
    assert simulate(strategy="mine.py:Mine", rounds=2).measures.average_request == [[0.25] * 2] * 2
    (folder / "mine.py").write_text(f"{source}\n# edited")
    done = fogshare("simulate", "--strategy", "mine.py:Mine", "--rounds", 2, "--json")
    assert json.loads(done.stdout)["average_request"] == [[0.75] * 2] * 2
    script = "import pickle; print(pickle.load(open('model.pickle', 'rb')))"
    assert python(folder, script).stdout.strip() == "Model(level=0.75)"


@pytest.mark.slow
def test_a_strategy_can_use_a_pool_of_processes(folder):
    head = """
        import concurrent.futures, multiprocessing
        def half(x): return x / 2
    """
    members = """
        def start(self):
            context = multiprocessing.get_context("spawn")
            with concurrent.futures.ProcessPoolExecutor(1, context) as pool:
                self.level = pool.submit(half, 1).result()
    """
    write_files(folder, {"lab/mine.py": strategy_source(head, "[self.level] * 2", members=members)})
    done = fogshare("simulate", "--strategy", "lab/mine.py:Mine", "--rounds", 1, "--json")
    assert json.loads(done.stdout)["average_request"] == [[0.5, 0.5]] * 2


@pytest.mark.parametrize("name", ["shared", "coordinator", "fognode", "random", "numpy"])
def test_a_neighbour_that_a_library_hides_is_named(folder, name):
    source = strategy_source(f"from {name} import LEVEL")
    write_files(folder, {f"lab/{name}.py": "LEVEL = 1", "lab/mine.py": source})
    with pytest.raises(InputError, match=f"lab/{name}.py cannot be imported.*rename it"):
        simulate(strategy="lab/mine.py:Mine")


@pytest.mark.parametrize("name", ["shared", "coordinator", "fognode", "random"])
def test_a_strategy_file_may_have_a_librarys_name(folder, name):
    write_files(folder, {f"lab/{name}.py": strategy_source("import random; random.Random")})
    measures = simulate(strategy=f"lab/{name}.py:Mine", rounds=1).measures
    assert measures.average_request == [[0.25, 0.25]] * 2


@pytest.mark.parametrize(
    ("name", "script"),
    [
        ("shared", "import fogshare; fogshare.simulate()"),
        ("shared", "from fognode.strategy import Strategy"),
        ("fognode", "import fogshare.rl"),
    ],
)
def test_a_file_beside_a_script_that_hides_our_package_is_named(folder, name, script):
    (folder / f"{name}.py").write_text("")
    said = python(folder, script, expect=1).stderr
    assert said.endswith(f"{folder / name}.py hides fogshare's own package '{name}': rename it\n")
