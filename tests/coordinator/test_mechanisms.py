"""Mechanisms over the network: what a node is told, and what is left after a kill or a fault."""

import json
import resource

import numpy as np
import pytest

from fogshare import simulate
from tests.fognode.user_code.test_user_mechanisms import Power
from tests.support.commands import eventually, fogshare
from tests.support.coordinator import BY_HAND, running_coordinator
from tests.support.histories import assert_as_simulated
from tests.support.jobs import JobSeat, unhurried
from tests.support.mechanisms import Congestion, source
from tests.support.seats import REQUESTS, UTILITIES, HandSeat, play_round, problem, seat_pair
from tests.support.work import STREAM, WorkSeat, done, outcome

COUNTING = """
import fogshare

class Mine(fogshare.Mechanism):
    rounds = 0

    def charge(self, request, allocation):
        self.rounds += 1
        assert self.rounds != {fails}, "out of order"
        return self.rounds * request
"""


def own_game(folder, scenario, fails=0):
    (folder / "my.py").write_text(COUNTING.format(fails=fails))
    (folder / "game.json").write_text(
        json.dumps(scenario | {"name": "own", "mechanism": "my.py:Mine"})
    )
    return running_coordinator(folder, "--scenario=game.json")


def test_a_node_is_told_its_payment_and_its_utility_net_of_that(shared_coordinator, transport):
    game, *seats = seat_pair(shared_coordinator, transport, mechanism={"name": "toll", "price": 2})
    answers = play_round(seats, 1)
    assert [each["payment"] for each in answers] == (2 * np.array(REQUESTS)).tolist()
    net = np.subtract(UTILITIES, 2 * np.array(REQUESTS))
    np.testing.assert_allclose([each["utility"] for each in answers], net, atol=1e-8)
    [past] = seats[0].call("GET", "/seat/history").json()["rounds"]
    [record] = shared_coordinator.get(game, "/history")["rounds"]
    assert past["payment"] == record["payment"][0] == answers[0]["payment"]
    assert shared_coordinator.get(game, "/equilibrium")["revenue"] > 0
    assert "payment" not in play_round(seat_pair(shared_coordinator, transport)[1:], 1)[0]


def test_a_posted_scenario_loads_no_code(shared_coordinator):
    (shared_coordinator.folder / "posted_rule.py").write_text("open('rule-loaded', 'w')")
    answer = shared_coordinator.http.post(
        "/v1/games", json=BY_HAND | {"mechanism": "posted_rule.py:A"}
    )
    assert answer.status_code == 422 and "never loaded" in answer.json()["detail"]
    assert not (shared_coordinator.folder / "rule-loaded").exists()


@pytest.mark.slow
@pytest.mark.parametrize(
    "rules",
    [
        {"mechanism": "marginal"},
        {"mechanism": "tullock", "reward": {"name": "power.py:Power", "power": 0.7}},
        {"mechanism": {"name": "rule.py:Congestion", "target": 0.8}},
    ],
    ids=["marginal", "tullock", "own"],
)
def test_through_kills_it_gives_the_simulators_history_and_measures(rules, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "rule.py").write_text(source(Congestion))
    (tmp_path / "power.py").write_text(source(Power))
    nodes = [
        {"rho": [0.9, 0.5], "epsilon": [0.01, 0.03], "kappa": [0.1 + k / 20, 0.3], "strategy": name}
        for k, name in enumerate(["scale_free", "br", "scale_free", "gp"])
    ]
    conditions = {"feedback": {"loss": 0.1, "delay": 2}, "round_interval": 0.04}
    scenario = (
        {"name": "own", "rounds": 80, "round_timeout": None, "nodes": nodes} | conditions | rules
    )
    (tmp_path / "game.json").write_text(json.dumps(scenario))
    with running_coordinator(tmp_path, "--scenario=game.json", "--lease", 1) as coordinator:

        def worker(transport):
            return coordinator.node(
                "--seats=2", "--transport", transport, "--reward=power.py:Power"
            )

        workers = {transport: worker(transport) for transport in ("http", "ws")}
        for victim in ("coordinator", "http", "coordinator", "ws", "coordinator"):
            coordinator.await_round("own", coordinator.get("own")["round"] + 4)
            assert coordinator.get("own")["status"] == "running"
            if victim == "coordinator":
                coordinator.restart()
            else:
                workers[victim].kill()
                workers[victim] = worker(victim)
        coordinator.await_end("own")
        assert_as_simulated(coordinator.arrays("own"), scenario)
        assert "afresh" not in coordinator.log("node")
        coordinator.restart()
        assert coordinator.get("own", "/metrics") == simulate(scenario).measures.model_dump()


@pytest.mark.slow
def test_a_fault_halts_its_game_alone_which_goes_on_once_it_is_mended(tmp_path):
    with own_game(tmp_path, BY_HAND, fails=3) as coordinator:
        seats = [HandSeat(coordinator, "own", name) for name in ("fn1", "fn2")]
        play_round(seats, 1), play_round(seats, 2)
        seats[0].send(3, REQUESTS[0], wait=0)
        refused = seats[1].send(3, REQUESTS[1])
        assert problem(refused) == (503, "unavailable")
        for text in (refused[1]["detail"], coordinator.log()):
            assert "in round 3: charge failed" in text and "out of order" in text
        assert coordinator.get("own", "/metrics")["revenue"] == pytest.approx(1.5 * 1.55)
        play_round(seat_pair(coordinator)[1:], 1)

        coordinator.options = ()
        for meanwhile, cause in (
            (None, "no mechanism file"),
            (source(Congestion).replace("Congestion", "Mine"), "not the code"),
        ):
            (tmp_path / "my.py").unlink(missing_ok=True)
            if meanwhile:
                (tmp_path / "my.py").write_text(meanwhile)
            coordinator.restart()
            assert cause in coordinator.log()
            assert problem(coordinator.http.get("/v1/games/own/metrics")) == (
                409,
                "mechanism-unavailable",
            )
            assert coordinator.arrays("own")["payment"][:, 0, 0].tolist() == [0.5, 1]

        (tmp_path / "my.py").write_text(COUNTING.format(fails=0))
        coordinator.restart()
        assert play_round(seats, 3)[0]["payment"] == [1.5, 3 * 0.2]
        (tmp_path / "coordinator.log").write_text("")  # it has the user's traceback


@pytest.mark.slow
def test_a_round_that_could_not_be_stored_does_not_count_in_its_state(tmp_path):
    with own_game(tmp_path, BY_HAND) as coordinator:
        seats = [HandSeat(coordinator, "own", name) for name in ("fn1", "fn2")]
        play_round(seats, 1)
        limits = resource.prlimit(coordinator.process.pid, resource.RLIMIT_FSIZE)
        resource.prlimit(coordinator.process.pid, resource.RLIMIT_FSIZE, (0, limits[1]))
        seats[0].send(2, REQUESTS[0], wait=0)
        assert seats[1].send(2, REQUESTS[1])[0] == 503
        resource.prlimit(coordinator.process.pid, resource.RLIMIT_FSIZE, limits)
        assert play_round(seats, 2)[0]["payment"] == [1, 0.4]


@pytest.mark.slow
def test_a_jobs_round_that_is_out_at_a_kill_keeps_what_was_decided(tmp_path):
    scenario = unhurried({"arrivals": [[1], [0]]}, nodes=[{}], strategy="external")
    with own_game(tmp_path, scenario) as coordinator:
        seat = JobSeat(coordinator, "own", "fn1")
        for round in (1, 2, 3):
            assert seat.jobs_in(round)
            coordinator.restart()
            assert seat.report(round)[1]["payment"] == [round] * 2
        assert coordinator.get("own", "/metrics")["revenue"] == 4


@pytest.mark.slow
def test_a_stream_keeps_its_state_through_new_seats_a_kill_and_a_fault(tmp_path):
    scenario = STREAM | {"nodes": [], "stream": {"open": 5, "deadline": 600}, "round_interval": 0.3}
    with own_game(tmp_path, scenario, fails=5) as coordinator:
        job = coordinator.http.post("/v1/games/own/jobs", json={"task": "a", "input": 1}).json()
        first = WorkSeat(coordinator, "own", "first")
        assert first.send(1, [1, 1])[1]["payment"] == [1, 1]
        assert first.ids(wait=30) == [job["id"]]
        WorkSeat(coordinator, "own", "second").leave()
        assert first.send(2, [1, 1])[1]["payment"] == [2, 2]
        first.send(3, [1, 1], wait=0)
        eventually(lambda: coordinator.get("own")["round"] == 4)
        coordinator.restart()
        assert [first.send(t, [1, 1])[1]["payment"][0] for t in (3, 4)] == [3, 4]
        assert "out of order" in first.send(5, [1, 1])[1]["detail"]
        assert "out of order" in coordinator.get("own")["jobs"]["last_error"]
        first.jobs([done(job["id"], "kept")], want=0)
        assert outcome(coordinator, "own", job["id"]) == ("done", "kept")
        (tmp_path / "coordinator.log").write_text("")  # it has the user's traceback


@pytest.mark.slow
def test_a_run_ends_with_the_cause_or_else_with_a_report(tmp_path):
    options = ["game1", "--mechanism=my.py:Mine", "--rounds=5", "--out=run.csv"]
    (tmp_path / "my.py").write_text(COUNTING.format(fails=3))
    assert "out of order" in fogshare("run", *options, cwd=tmp_path, expect=1).stderr
    (tmp_path / "my.py").write_text(COUNTING.format(fails=0))
    measures = json.loads(fogshare("run", *options, "--json", cwd=tmp_path).stdout)
    assert "--mechanism" in fogshare("report", "run.csv", cwd=tmp_path, expect=2).stderr
    report = ["report", "run.csv", "--mechanism=my.py:Mine", "--json", "--out=run.html"]
    assert json.loads(fogshare(*report, cwd=tmp_path).stdout) == measures
    page = (tmp_path / "run.html").read_text()
    assert f"<dt>Revenue</dt><dd>{measures['revenue']:.4f}</dd>" in page
    assert "Welfare and payments" in page and "Mean payment" in page
