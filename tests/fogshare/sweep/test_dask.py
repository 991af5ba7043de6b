"""A real scheduler and two worker processes, on loopback."""

import json
import re
import shutil
import socket
import subprocess
import sys
from contextlib import ExitStack
from dataclasses import replace

import psutil
import pytest

from fogshare import InputError
from fogshare import compare as compare_in_python
from fogshare.sweep import cluster
from fogshare.sweep.experiment import Experiment
from fogshare.sweep.isolated import play_isolated
from fogshare.sweep.plan import plan
from fogshare.sweep.playing import play_cell
from tests.support import rewards
from tests.support.commands import FOGSHARE, environment, eventually, fogshare
from tests.support.strategies import strategy_source, write_files
from tests.support.sweeps import GATED, began, compare, gone

SWEEP = "game1 --rounds 20 --seeds 2 --strategy my.py:Gated --param level=0.1,0.2,0.3"
# The modules behind `dask scheduler` and `dask worker`, without their dashboards and nannies.
SCHEDULER = "dask_scheduler --host 127.0.0.1 --port 0 --dashboard-address 127.0.0.1:0"
WORKER = "dask_worker --host 127.0.0.1 --dashboard-address 127.0.0.1:0 --nthreads 1 --no-nanny"


@pytest.fixture
def start():
    with ExitStack() as stack:

        def started(*command, **options):
            process = stack.enter_context(subprocess.Popen(command, env=environment(), **options))
            stack.callback(process.kill)
            return process

        yield started


def start_cluster(start, folder, size, worker_setup="pass"):
    def dask(words, setup="pass"):
        module, *options = f"{words} --no-dashboard --scheduler-file scheduler.json".split()
        script = f"{setup}; from distributed.cli.{module} import main; main()"
        return start(sys.executable, "-c", script, *options, cwd=home)

    (home := folder / "cluster").mkdir()
    scheduler = dask(SCHEDULER)
    workers = [dask(f"{WORKER} --local-directory .", worker_setup) for _ in range(size)]
    file = home / "scheduler.json"
    eventually(lambda: file.exists() and file.read_text().rstrip().endswith("\n}"))
    return json.loads(file.read_text())["address"], scheduler, workers


@pytest.mark.slow
def test_a_jobs_game_gives_the_same_figures_on_a_cluster(folder, start):
    address, _, _ = start_cluster(start, folder, 1)
    words = ["devices", "--strategy=budget,weighted", "--seeds=2", "--rounds=15"]
    words += ["--sweep=load=0.9", "--sweep=jobs.deadline=0.2", "--baseline=budget"]
    found = json.loads(fogshare("compare", *words, "--scheduler", address, "--json").stdout)
    assert (found["cells_played"], found["results"][0]["sweep"]["load"]) == (2, 0.9)
    assert found == compare(*words) and found["differences"]


@pytest.mark.slow
def test_two_folders_keep_their_own_neighbours_and_an_edit_is_played_again(folder, start):
    source = strategy_source("import importlib", "[importlib.import_module('utils').LEVEL] * 2")
    for name, level in (("a", 0.2), ("b", 0.7)):
        write_files(folder / name, {"mine.py": source, "utils.py": f"LEVEL = {level}"})
    sweep = ["game1", "--rounds", 3, "--seeds", 1, "--strategy", "a/mine.py:Mine,b/mine.py:Mine"]
    on_dask = ["compare", *sweep, "--json", "--scheduler", start_cluster(start, folder, 1)[0]]
    for played in (2, 1):
        found = json.loads(fogshare(*on_dask).stdout)
        assert found["cells_played"] == played
        assert found["results"] == compare(*sweep, "--fresh")["results"]
        assert found["results"][0]["measures"] != found["results"][1]["measures"]
        write_files(folder / "b", {"utils.py": "LEVEL = 0.9"})


@pytest.mark.slow
@pytest.mark.parametrize(
    ("setup", "said"),
    [
        ("import sys; sys.modules['fogshare'] = None", "all need fogshare installed"),
        (
            "import sys, distributed.versions as v; sys.modules['fogshare'] = None; "
            "real = v.get_system_info; v.get_system_info = lambda: real() | {'python': '3.9.1'}",
            "needs the same Python everywhere, but this is 3.\\d+ and a worker has 3.9",
        ),
    ],
    ids=["no fogshare", "another Python"],
)
def test_a_worker_survives_a_cell_that_it_cannot_load(folder, start, setup, said):
    address, _, [worker] = start_cluster(start, folder, 1, setup)
    errors = fogshare("compare", "game1", "--scheduler", address, expect=1).stderr
    assert re.search(said, errors.partition("rows failed")[2])
    assert worker.poll() is None


@pytest.mark.slow
@pytest.mark.timeout(400)  # it starts ten processes
def test_a_worker_killed_mid_sweep_changes_no_figure_and_a_lost_scheduler_is_named(folder, start):
    (folder / "my.py").write_text(GATED)
    for level in (0.1, 0.2, 0.3):
        (folder / f"shut-{level}").touch()
    address, scheduler, workers = start_cluster(start, folder, 2)
    words = [*SWEEP.split(), "--scheduler", address, "--json"]
    sweep = start(*FOGSHARE, "compare", *words, stdout=subprocess.PIPE)

    eventually(lambda: len(list(folder.glob("began-*"))) == 2, seconds=120)
    orphans = psutil.Process(workers[0].pid).children()
    [lost] = [level for level in (0.1, 0.2, 0.3) if orphans[0].pid in began(folder, level)]
    workers[0].kill()
    eventually(lambda: gone(orphans))
    for gate in folder.glob("shut-*"):
        gate.unlink()
    found = json.loads(sweep.communicate(timeout=120)[0])
    assert sweep.returncode == 0
    assert len(began(folder, lost)) == 2
    assert found["results"] == compare(*SWEEP.split())["results"]

    (folder / "shut-0.4").touch()
    sweep = start(*FOGSHARE, "compare", *words, "--param", "level=0.4", stderr=subprocess.PIPE)
    eventually(lambda: began(folder, 0.4), seconds=120)
    scheduler.kill()
    error = sweep.communicate(timeout=120)[1].decode()
    assert sweep.returncode == 1
    assert "lost the Dask scheduler" in error
    assert "Traceback" not in error


def cell_of(strategy, folder):
    fields = {"scenarios": "game1", "strategies": strategy, "rounds": 5, "seeds": 2}
    return plan(Experiment.parse(fields), folder)[0].cells[0]


@pytest.mark.parametrize("source", ["travels.py", "travels"])
def test_a_strategy_and_its_neighbours_travel_to_a_machine_without_them(
    folder, monkeypatch, source
):
    (lab := folder / "lab").mkdir()
    monkeypatch.chdir(lab)
    (lab / "luggage.py").write_text(GATED)
    (lab / "travels.py").write_text("from luggage import Gated")
    try:
        cell = cell_of(f"{source}:Gated", lab)
        expected = play_cell(cell)
    finally:
        for module in ("luggage", "travels"):
            sys.modules.pop(module, None)
    monkeypatch.chdir(folder)
    shutil.rmtree(lab)
    assert play_isolated(cell, [str(lab)]).reported == expected.reported


def test_a_worker_with_other_code_refuses_the_cell(folder):
    cell = cell_of("bgam", folder)
    other = replace(cell, code=replace(cell.code, digest="of another version"))
    assert "has other code" in play_isolated(other, []).message


@pytest.mark.slow
def test_no_scheduler_is_a_clear_error(monkeypatch):
    monkeypatch.setattr(cluster, "_CONNECT_SECONDS", 0.2)
    with socket.socket() as held:  # bound and not listening, so nothing else can answer there
        held.bind(("127.0.0.1", 0))
        with pytest.raises(InputError, match="no Dask scheduler answers"):
            next(cluster.play_on_dask(f"tcp://127.0.0.1:{held.getsockname()[1]}", []))


def test_a_rewards_file_travels_with_its_cell(folder):
    write_files(folder / "work", {"my.py": rewards.source()})
    fields = {"scenarios": [{"preset": "game1", "reward": "my.py:Mine"}], "rounds": 5, "seeds": 1}
    [cell] = plan(Experiment.parse(fields), folder / "work")[0].cells
    expected = play_cell(cell).reported
    shutil.rmtree(folder / "work")
    assert play_isolated(cell, []).reported == expected


@pytest.mark.slow
def test_classes_travel_to_a_cluster(folder, start):
    class Root(rewards.SquareRoot):
        pass

    game, options = {"preset": "game1", "reward": Root}, {"seeds": 2, "rounds": 10}
    there = compare_in_python(game, **options, scheduler=start_cluster(start, folder, 1)[0])
    assert there.to_frame().equals(compare_in_python(game, **options, workers=1).to_frame())


def test_a_dispatchers_file_and_a_trace_travel_with_their_cell(folder):
    source = """
import fogshare

class Mine(fogshare.Dispatcher):
    def choose(self, job, nodes):
        return self.DROP if job.id == 1 else 0
"""
    write_files(folder / "work", {"my.py": source, "jobs.csv": "time\n0\n1\n2\n3\n"})
    game = {"stream": {"trace": "jobs.csv"}, "nodes": [{"seconds": [0.1]}]}
    fields = {"scenarios": [game], "dispatchers": "my.py:Mine", "seeds": 1}
    [cell] = plan(Experiment.parse(fields), folder / "work")[0].cells
    shutil.rmtree(folder / "work")
    assert play_isolated(cell, []).reported["on_time"] == [[0.75]]
