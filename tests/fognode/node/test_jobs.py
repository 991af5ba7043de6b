"""Real nodes in jobs games, undisturbed and battered."""

import json
import random
import sqlite3
import subprocess
from contextlib import closing

import numpy as np
import pytest

import fogshare as api
from fognode.registry import built_in_names, find_strategy
from tests.support.commands import ROOT, environment, eventually, fogshare
from tests.support.coordinator import running_coordinator
from tests.support.flaky_relay import flaky_relay
from tests.support.jobs import JobSeat, submit, unhurried
from tests.support.seats import play_round
from tests.support.strategies import strategy_source

SQUARES = """
import os, time

def run(task, input):
    if input == "crash":
        os._exit(9)
    time.sleep(999 if input == "hang" else 0.004)
    return input * input
"""


@pytest.mark.slow
def test_every_strategy_without_the_formula_plays_on_what_is_measured(tmp_path, transport):
    names = [
        name for name in built_in_names() if find_strategy(name).sees is not api.Sees.PARAMETERS
    ]
    assert {"bgam", "lbwi", "budget", "llr"} < set(names)
    names.remove("weighted")  # a game has one central strategy; the simulator's tests run this one
    tell = "print(feedback.round, self.seat.deadline, *feedback.jobs.on_time, file=self.log)"
    members = "log = open('told', 'w', 1)"
    (tmp_path / "mine.py").write_text(strategy_source(ask="[1] * 4", tell=tell, members=members))
    nodes = [{"strategy": name, "seconds": [0.001] * 4} for name in ["mine.py:Mine", "llr", *names]]
    workload = ["sleep", "compress", "matrix", "graph"]
    jobs = {"arrivals": [12] * 4, "workload": workload, "processor_seconds": 2e-4}
    game = unhurried(jobs, rounds=6, tasks=workload, nodes=nodes)
    (tmp_path / "game.json").write_text(json.dumps(game))
    options = ["--transport", transport, "--processes=2", "--out=run.npz", "--json"]
    measures = json.loads(fogshare("run", "game.json", *options, cwd=tmp_path).stdout)
    assert (measures["on_time"], measures["relative_regret"]) == (1, None)
    run = np.load(tmp_path / "run.npz")
    offered = run["offered"][:, None]
    assert (np.abs(run["dealt"] - run["allocation"] * offered) < 1).all()
    assert run["utility"] == pytest.approx(run["dealt"] / offered - 0.1 * run["request"])
    assert ((run["seconds"] > 0) == (run["dealt"] > 0)).all()
    told = np.loadtxt(tmp_path / "told").tolist()
    assert told == [[t + 1, 600, *run["on_time"][t, 0]] for t in range(6)]
    assert json.loads(fogshare("report", "run.npz", "--json", cwd=tmp_path).stdout) == measures


@pytest.mark.parametrize(
    ("arguments", "code", "said"),
    [
        (["simulate", "own-jobs"], 2, "has no `jobs.arrivals`"),
        (["compare", "workloads", "--strategy=bgam"], 2, "node 'tiny' has no `seconds`"),
        (["solve", "devices"], 1, "no formula to solve"),
        (["run", "game1", "--handler=my.py:run"], 2, "game1 has none"),
        (["run", "own-jobs", "--processes=1", "--handler=my.py:run"], 1, "there is no file my.py"),
    ],
    ids=["simulate", "compare", "solve", "formula", "no file"],
)
@pytest.mark.slow
def test_a_command_that_cannot_says_why(tmp_path, arguments, code, said):
    errors = fogshare(*arguments, expect=code, cwd=tmp_path).stderr
    assert said in errors and "Traceback" not in errors


def test_a_loop_of_ones_own_hands_its_jobs_back(shared_coordinator):
    game = shared_coordinator.create(
        unhurried({"arrivals": [[4], [0]]}, nodes=[{"strategy": "external"}])
    )
    with api.Client(shared_coordinator.url, game) as client:
        feedback = client.play([1, 0])
    assert (feedback.utility.tolist(), feedback.jobs.dealt.tolist()) == ([-1.1, 0], [4, 0])


def test_the_javascript_client_runs_jobs(shared_coordinator):
    guest = {"name": "guest", "strategy": "external", "seconds": [0.002] * 2}
    game = shared_coordinator.create(unhurried({"arrivals": [5, 5]}, rounds=3, nodes=[guest]))
    [id] = submit(shared_coordinator, game, {"é": 1})
    place = environment(FOGSHARE_URL=shared_coordinator.url, FOGSHARE_GAME=game)
    subprocess.run(["node", ROOT / "examples/client.js"], env=place, check=True, timeout=100)
    assert shared_coordinator.get(game, f"/jobs/{id}")["output"] == {"task": "a", "input": {"é": 1}}
    assert shared_coordinator.get(game, "/metrics")["on_time"] == 1


@pytest.mark.slow
def test_a_hang_or_a_crash_costs_that_job_and_the_node_plays_on(shared_coordinator, tmp_path):
    (tmp_path / "my.py").write_text(SQUARES)
    game = shared_coordinator.create(
        unhurried({"deadline": 1.5, "attempts": 2}, rounds=10**6, nodes=[{}])
    )
    node = shared_coordinator.node("--game", game, "--handler", f"{tmp_path}/my.py:run")
    with api.Jobs(shared_coordinator.url, game) as jobs:
        hang, crash = jobs.submit("a", "hang"), jobs.submit("a", "crash")
        assert list(jobs.map("a", range(20))) == [n * n for n in range(20)]
    assert hang.exception().job["status"] == crash.exception().job["status"] == "missed"
    assert "still running at the deadline" in str(hang.exception())
    assert "died with exit code 9" in str(crash.exception())
    assert node.poll() is None
    node.terminate()


def test_cut_links_lose_and_double_nothing(shared_coordinator, transport, tmp_path):
    (tmp_path / "my.py").write_text(SQUARES)
    game = shared_coordinator.create(unhurried(rounds=10**6))
    with flaky_relay(shared_coordinator.port, 0.15) as (url, cuts):
        options = ["--url", url, "--game", game, "--seats", 2, "--transport", transport]
        node = shared_coordinator.node(*options, "--handler", f"{tmp_path}/my.py:run")
        with api.Jobs(url, game) as jobs:
            for _ in range(4):
                assert list(jobs.map("a", range(30))) == [n * n for n in range(30)]
        node.terminate()
    assert len(cuts) >= 5
    queue = shared_coordinator.get(game, "/jobs")
    assert (queue["done"], queue["queued"] + queue["running"]) == (120, 0)


@pytest.mark.slow
@pytest.mark.timeout(300)
def test_twenty_kills_lose_no_job(tmp_path):
    rng = random.Random(13)
    victims = ["coordinator"] * 8 + ["http", "ws"] * 6
    rng.shuffle(victims)
    (tmp_path / "my.py").write_text(SQUARES)
    jobs = {"deadline": 0.4, "attempts": 50, "arrivals": [0, 6]}
    nodes = [{"seconds": [0, 0.004], "strategy": name} for name in ("budget", "bgam")]
    scenario = unhurried(jobs, rounds=10**6, round_interval=0.1, nodes=nodes)
    with running_coordinator(tmp_path, "--lease", 1) as coordinator:
        game = coordinator.create(scenario)

        def worker(transport):
            return coordinator.node("--transport", transport, "--handler=my.py:run")

        workers, futures = {each: worker(each) for each in ("http", "ws")}, []
        with api.Jobs(coordinator.url, game) as producer:
            for victim in victims:
                # Each blow falls while jobs are out, after the last was got over.
                coordinator.await_round(game, coordinator.get(game)["round"])
                futures += [producer.submit("a", len(futures) + n) for n in range(200)]
                eventually(lambda: coordinator.get(game)["jobs"]["running"])
                futures[-rng.randint(120, 200)].result(100)
                if victim == "coordinator":
                    coordinator.restart()
                else:
                    workers[victim].kill()
                    workers[victim] = worker(victim)
        assert [future.result() for future in futures] == [n * n for n in range(4000)]
        with closing(sqlite3.connect(coordinator.database)) as database:
            rows = database.execute(
                "SELECT status, output, attempts FROM jobs ORDER BY key"
            ).fetchall()
        assert [row[:2] for row in rows] == [("done", b"%d" % (n * n)) for n in range(4000)]
        assert max(row[2] for row in rows) > 1
        coordinator.await_round(game, coordinator.get(game)["round"])
        assert coordinator.arrays(game)["on_time"][..., 0].sum() == 4000
        assert "replayed its history" in coordinator.log("node")
        assert "afresh" not in coordinator.log("node")
        assert "Traceback" not in coordinator.log("node")


@pytest.mark.slow
def test_a_worker_takes_over_a_team_whose_first_seat_has_left(tmp_path):
    nodes = [{"seconds": [each, 1], "strategy": "weighted"} for each in (1, 1, 3)]
    nodes[0]["last_round"] = 1
    with running_coordinator(tmp_path) as coordinator:
        game = coordinator.create(unhurried(rounds=3, nodes=nodes))
        seats = [JobSeat(coordinator, game, f"fn{k}", "http") for k in (1, 2, 3)]
        play_round(seats, 1, [[1, 1]] * 3)
        for seat in seats:
            seat.report(1)
        for seat in seats[1:]:
            seat.call("DELETE", "/seat")
        coordinator.node(log="worker")
        eventually(lambda: coordinator.get(game)["status"] == "finished")
        shares = coordinator.arrays(game)["allocation"][1:, :, 0]
    assert shares == pytest.approx(np.array([[0, 0.75, 0.25]] * 2))


def test_a_team_of_a_formula_game_has_to_stay_together():
    game = api.load_scenario("game1").model_dump()
    game["nodes"][0]["last_round"] = 3
    with pytest.raises(api.InputError, match="same first_round and last_round in a formula game"):
        api.simulate(game, strategy="llr")
