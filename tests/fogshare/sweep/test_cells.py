"""Finished cells are kept, stale ones are never used, and failing ones fail alone."""

import json
import signal
import subprocess
import sys
from pathlib import Path

import psutil
import pytest

from fognode.user_code.libraries import is_ours
from fogshare import FogshareError
from fogshare.sweep.experiment import Experiment
from fogshare.sweep.plan import plan
from fogshare.sweep.playing import play_cell
from fogshare.sweep.source_files import SourceReader
from shared.scenario.loading import load_scenario
from tests.support.commands import FOGSHARE, ROOT, environment, eventually, fogshare
from tests.support.sweeps import GATED, began, compare, gone

SMALL = ["game1", "--rounds", "20", "--seeds", "2"]
LEVELS = [*SMALL, "--strategy", "my.py:Gated", "--param", "level=0.1,0.2,0.3"]


@pytest.fixture(autouse=True)
def strategy(folder):
    (folder / "my.py").write_text(GATED)


def counts(found):
    return found["cells_played"], found["cells_reused"]


@pytest.mark.slow
@pytest.mark.parametrize(("stop", "status"), [(signal.SIGINT, 130), (signal.SIGKILL, -9)])
def test_a_stopped_sweep_leaves_no_process_and_goes_on_to_the_same_figures(folder, stop, status):
    (folder / "shut-0.2").touch()
    (folder / "shut-0.3").touch()
    command = [*FOGSHARE, "compare", *LEVELS, "--workers", "2", "--out", "out"]
    with subprocess.Popen(command, env=environment(), stderr=subprocess.PIPE, text=True) as sweep:
        try:
            eventually(lambda: began(folder, 0.2) and began(folder, 0.3))
            eventually(lambda: list(folder.glob("out/cells/*.json")))
            family = psutil.Process(sweep.pid).children(recursive=True)
            if stop == signal.SIGINT:  # a terminal sends it to them all
                for process in family:
                    process.send_signal(stop)
            sweep.send_signal(stop)
            assert "Traceback" not in sweep.communicate(timeout=60)[1]
        finally:
            sweep.kill()
    assert sweep.returncode == status
    assert len(family) >= 2
    eventually(lambda: gone(family))
    for gate in folder.glob("shut-*"):
        gate.unlink()
    resumed = compare(*LEVELS)
    assert counts(resumed) == (2, 1)
    assert len(began(folder, 0.1)) == 1
    assert resumed["results"] == compare(*LEVELS, out="unbroken")["results"]


def test_only_the_same_question_is_answered_from_disk():
    assert counts(compare(*SMALL)) == (1, 0)
    assert counts(compare(*SMALL, "--strategy", "bgam,random")) == (1, 1)
    for other in ("--noise 0.1", "--seeds 1,3", "--at 5", "--recent 5", "--seats fn1", "--fresh"):
        assert counts(compare(*SMALL, *other.split())) == (1, 0), other


def test_a_damaged_cell_or_one_of_another_format_is_played_again(folder):
    first = compare(*LEVELS)
    cut, newer, _ = folder.glob("out/cells/*.json")
    cut.write_bytes(cut.read_bytes()[:100])
    newer.write_text(json.dumps(json.loads(newer.read_text()) | {"format_version": 2}))
    again = compare(*LEVELS)
    assert (counts(again), again["results"]) == ((2, 1), first["results"])


def test_an_edit_to_a_strategy_or_to_what_it_imports_is_played_again(folder):
    (folder / "kit").mkdir()
    (folder / "kit" / "outer.py").write_text("from . import inner")
    (folder / "kit" / "inner.py").write_text("")
    (folder / "my.py").write_text(f"{GATED}\ndef later():\n    import kit.outer\n")
    both = [*SMALL, "--strategy", "my.py:Gated,random"]
    first = compare(*both)
    (folder / "kit" / "inner.py").write_text("STEP = 2")
    assert counts(compare(*both)) == (1, 1)
    (folder / "my.py").write_text(GATED.replace("level * self", "level**2 * self"))
    edited = compare(*both)
    assert counts(edited) == (1, 1)
    assert edited["results"][0] != first["results"][0]


def test_a_built_in_depends_on_its_base_and_the_rules_but_not_on_other_strategies():
    code = SourceReader().files_for(load_scenario({"preset": "game1", "strategy": "bgd"}))
    files = {path.relative_to(ROOT.resolve()).as_posix() for path in code.files}
    assert "fognode/strategies/bgam.py" in files
    assert {"shared/model/rewards.py", "shared/kinds/formula/meter.py"} <= files
    assert "fognode/strategies/lbwi.py" not in files
    assert any(library.startswith("numpy 2") for library in code.libraries)


@pytest.mark.parametrize("game", ["game1", "devices"])
def test_a_cell_depends_on_every_file_of_ours_that_it_runs(folder, game):
    """Our own code is found by its `import` statements, so none may be loaded by another way."""
    [cell] = plan(Experiment.parse({"scenarios": game, "rounds": 3, "seeds": 1}), folder)[0].cells
    called, profiler = set(), sys.getprofile()
    sys.setprofile(lambda frame, *_: called.add(frame.f_code.co_filename))
    try:
        play_cell(cell)
    finally:
        sys.setprofile(profiler)
    ours = {path for file in called if is_ours(path := Path(file).resolve())}
    assert len(ours) > 10
    assert ours <= cell.code.files.keys()


def test_a_cell_whose_code_changed_under_it_is_not_kept(folder, capsys):
    edit = "Path(__file__).write_text(Path(__file__).read_text() + '#')"
    (folder / "my.py").write_text(GATED.replace("pass", edit))
    compare(*SMALL, "--strategy", "my.py:Gated")
    assert "edited during the sweep" in capsys.readouterr().err
    assert not list(folder.glob("out/cells/*"))


def test_a_failing_cell_is_tried_again(folder):
    (folder / "my.py").write_text(GATED.replace("pass", "Path('needed').read_text()"))
    both = [*SMALL, "--strategy", "my.py:Gated,random"]
    with pytest.raises(FogshareError, match="1 of 2 rows failed"):
        compare(*both)
    (folder / "needed").touch()
    assert counts(compare(*both)) == (1, 1)


@pytest.mark.slow
def test_an_exception_a_crash_and_prints_spoil_no_other_cell(folder):
    faults = """print("chatter")
        if self.settings.level == 0.1: os._exit(7)
        if self.settings.level == 0.2: 1 / (3 - feedback.round)"""
    (folder / "my.py").write_text(GATED.replace("pass", faults) + "print('loading')")
    done = fogshare("compare", *LEVELS, "--workers", 2, "--json", expect=1)
    found = json.loads(done.stdout)
    assert [row["parameters"] for row in found["results"]] == [{"level": 0.3}]
    crash, exception = (failure["error"] for failure in found["failures"])
    assert "died with status 7" in crash
    assert "in round 3" in exception
    assert exception in done.stderr
    assert "ZeroDivisionError" in (folder / "results/compare/report.html").read_text("utf-8")
