"""No cell is reused after an edit to code that it loaded, in whatever way."""

import shutil
import sys
from textwrap import dedent

import pytest

from fogshare.sweep.experiment import Experiment
from fogshare.sweep.isolated import play_isolated
from fogshare.sweep.plan import plan
from tests.support.strategies import strategy_source, write_files
from tests.support.sweeps import compare

HEAD = """
    import importlib, importlib.util, os, runpy, sys
    FILE = os.path.join(os.path.dirname(__file__), "parts", "level.py")
    def by_name(): return importlib.import_module("parts." + "level").LEVEL
    def by_runpy(): return runpy.run_path(FILE)["LEVEL"]
    def by_exec():
        with open(FILE) as file:
            exec(file.read(), names := {})
        return names["LEVEL"]
    def by_spec():
        spec = importlib.util.spec_from_file_location("anything", FILE)
        spec.loader.exec_module(module := importlib.util.module_from_spec(spec))
        return module.LEVEL
    def by_path():
        sys.path.append(os.path.dirname(FILE))
        import level
        return level.LEVEL
"""
WAYS = ["by_name", "by_runpy", "by_exec", "by_spec", "by_path"]


def played_and_regret(*more, strategy="lab/mine.py:Mine"):
    found = compare("game1", "--rounds", 3, "--seeds", 1, "--strategy", strategy, *more)
    return found["cells_played"], found["results"][0]["measures"]["relative_regret"]["mean"]


@pytest.mark.parametrize("at_import", [True, False])
@pytest.mark.parametrize("way", WAYS)
@pytest.mark.slow
def test_an_edit_is_played_again(folder, way, at_import):
    head, level = (f"{HEAD}\n    LEVEL = {way}()", "LEVEL") if at_import else (HEAD, f"{way}()")
    files = {"mine.py": strategy_source(head, f"[{level}] * 2"), "parts/level.py": "LEVEL = 0.2"}
    write_files(folder / "lab", files)
    _, before = played_and_regret()
    assert played_and_regret() == (0, before)
    write_files(folder / "lab", {"parts/level.py": "LEVEL = 0.875"})
    played, after = played_and_regret()
    assert played == 1
    assert before != after == played_and_regret("--fresh")[1]


def test_a_module_that_stays_loaded_is_tracked_with_what_it_ran(folder):
    """It lies on the caller's path, so it runs once, while the first comparison is planned."""
    source = strategy_source("from stays import LEVEL", "[LEVEL] * 2")
    stays = f"{dedent(HEAD)}\nLEVEL = by_runpy()"
    write_files(folder, {"lab/mine.py": source, "path/stays.py": stays})
    write_files(folder, {"path/parts/level.py": "LEVEL = 0.2"})
    sys.path.append(str(folder / "path"))
    try:
        assert [played_and_regret()[0] for _ in range(2)] == [1, 0]
        write_files(folder, {"path/parts/level.py": "LEVEL = 0.875"})
        assert played_and_regret()[0] == 1
    finally:
        sys.modules.pop("stays", None)


def test_two_neighbours_that_swap_their_contents(folder):
    source = strategy_source("import one, two", "[one.LEVEL, two.LEVEL]")
    write_files(folder / "lab", {"mine.py": source, "one.py": "LEVEL = 1", "two.py": "LEVEL = 0.1"})
    _, before = played_and_regret()
    write_files(folder / "lab", {"two.py": "LEVEL = 1", "one.py": "LEVEL = 0.1"})
    assert played_and_regret()[1] != before


def test_no_cell_finds_what_another_left_in_its_module(folder):
    members = """
        class Settings(fogshare.Settings):
            unused: int = 0
        def start(self): STARTS.append(1)
    """
    source = strategy_source("STARTS = []", "[1 / len(STARTS)] * 2", members=members)
    write_files(folder, {"mine.py": source})
    options = ["--rounds", 3, "--seeds", 1, "--strategy", "mine.py:Mine", "--param", "unused=1,2"]
    first, second = compare("game1", *options)["results"]
    assert first["measures"] == second["measures"]


def test_a_file_loaded_by_name_travels_and_is_known_by_its_own_path(folder):
    """So does a file that only an `import` statement in a method loads, once the game has begun."""
    members = "def start(self): import late"
    source = strategy_source(f"{HEAD}\n    LEVEL = by_name()", "[LEVEL] * 2", members=members)
    files = {"mine.py": source, "parts/level.py": "LEVEL = 0.2", "late.py": ""}
    write_files(folder / "lab", files)
    fields = {"scenarios": "game1", "strategies": "lab/mine.py:Mine", "rounds": 3, "seeds": 1}
    cell = plan(Experiment.parse(fields), folder)[0].cells[0]
    shutil.rmtree(folder / "lab")
    code = play_isolated(cell, []).code
    write_files(folder / "lab", files)
    assert code.is_unchanged()
    write_files(folder / "lab", {"parts/level.py": "LEVEL = 0.3"})
    assert not code.is_unchanged()
