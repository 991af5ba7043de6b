"""What commands print is true of the game at hand, and leaves out what says nothing."""

import re
import signal
import subprocess

import httpx
import psutil
import pytest

import fogshare
from fogshare.terminal import show_measures, show_solution
from tests.fogshare.cli import in_process
from tests.support import commands
from tests.support.commands import FOGSHARE, environment, eventually
from tests.support.tour import first_and_latest_regret

CHANGE = {"round": 1191, "node": "fn1", "rho": [1, 1]}


@pytest.mark.parametrize(
    ("fields", "span", "has_recent"),
    [
        ({"rounds": 1}, "Requests in round 1,", False),
        ({"rounds": 500}, "in rounds 1 to 500,", False),
        ({"rounds": 1200}, "in rounds 201 to 1,200,", True),
        ({"rounds": 1200, "changes": [CHANGE]}, "in rounds 1,191 to 1,200,", True),
    ],
)
def test_the_requests_are_headed_by_the_rounds_that_they_cover(capsys, fields, span, has_recent):
    show_measures(fogshare.simulate({"preset": "game1"} | fields).measures)
    printed = capsys.readouterr().out
    assert span in printed.splitlines()[0]
    assert ("recent Nash gap" in printed) == has_recent


@pytest.mark.parametrize("barrier", [0, 0.1])
def test_the_cloud_is_named_only_where_it_gets_a_share(capsys, barrier):
    game = {"preset": "game1", "rounds": 5, "barrier": barrier}
    show_measures(fogshare.simulate(game).measures)
    show_solution(fogshare.solve(game))
    printed = capsys.readouterr().out
    assert printed.count("cloud") == (2 if barrier else 0)
    assert not re.search(r"\de[+-]\d|guarantee", printed)


@pytest.mark.slow
def test_a_quick_reproduction_passes_no_verdict(tmp_path):
    printed = commands.fogshare("reproduce", "--quick", cwd=tmp_path).stdout
    assert "too short to judge the paper" in printed and "FAILS" not in printed


@pytest.mark.slow
def test_the_tour_ends_on_the_regret_that_the_simulator_finds():
    done = commands.fogshare("tour", "--rounds", 200)
    rows = [re.findall(r"[\d.]+%", line) for line in done.stdout.splitlines() if "(" in line]
    for row, strategy in zip(rows, ("posterior", "bgam", "lbwi"), strict=True):
        first, latest = first_and_latest_regret(strategy)
        assert (row[0], row[-1]) == (f"{first:.1%}", f"{latest:.1%}")
    assert "--keep" in done.stderr


def test_a_tour_without_rounds_is_refused():
    assert "rounds" in in_process.fogshare("tour", "--rounds", 0, expect=2).stderr


@pytest.mark.slow
@pytest.mark.parametrize(("command", "game"), [("run", "game1"), ("tour", "tour-bgam")])
def test_keep_leaves_the_game_to_be_seen_until_it_is_stopped(tmp_path, command, game):
    saving = ["--out", "run.csv"] if command == "run" else []
    (scratch := tmp_path / "scratch").mkdir()
    with psutil.Popen(
        [*FOGSHARE, command, "--rounds", "5", "--keep", *saving],
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        cwd=tmp_path,
        env=environment(TMPDIR=str(scratch)),
    ) as kept:
        try:
            said = ""
            while not (found := re.search(r"stays at (\S+)", said)):
                said += (line := kept.stdout.readline())
                assert line, said
            assert ("regret" in said) == (tmp_path / "run.csv").exists() == bool(saving)
            url = f"{found[1]}/v1/games/{game}"
            eventually(lambda: httpx.get(url, trust_env=False).json()["status"] == "finished")
            children = kept.children()
        finally:
            kept.send_signal(signal.SIGTERM)
        assert kept.wait(60) == 0
    eventually(lambda: not any(child.is_running() for child in children))
    assert not list(scratch.iterdir())
