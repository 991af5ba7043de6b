"""Node processes and workers."""

import json
import logging
import signal

import pytest

import fogshare as api
from tests.support.commands import eventually, fogshare
from tests.support.coordinator import running_coordinator
from tests.support.histories import assert_as_simulated

SHORT = {"preset": "game1", "rounds": 40, "round_timeout": None}


def states(coordinator, game):
    return [seat["state"] for seat in coordinator.get(game)["seats"]]


def await_a_time_out(coordinator, seconds):
    """Wait for a new game's round to time out. Any shorter timer set before has fired by then."""
    game = coordinator.create(round_timeout=seconds)
    coordinator.join(game, "fn2")
    with api.Client(coordinator.url, game, "fn1") as client:
        assert client.play([1, 1]).allocation.tolist() == [1, 1]


@pytest.mark.slow
def test_a_node_waits_for_its_coordinator_and_exits_when_its_game_ends(tmp_path):
    with running_coordinator(tmp_path) as coordinator:
        game = coordinator.create(SHORT)
        coordinator.kill()
        nowhere = "http://127.0.0.1:9"
        proxies = dict.fromkeys(["HTTP_PROXY", "http_proxy", "ALL_PROXY", "ws_proxy"], nowhere)
        nodes = [
            coordinator.node("--name", "fn1", FOGSHARE_GAME=game, log="first", **proxies),
            coordinator.node("--game", game, "--transport", "ws", **proxies),
        ]
        nodes[1].send_signal(signal.SIGSTOP)  # it would take fn1 if it came first
        eventually(
            lambda: f"waiting for the coordinator at {coordinator.url}" in coordinator.log("first")
        )
        coordinator.start()
        eventually(lambda: states(coordinator, game)[0] == "playing")
        nodes[1].send_signal(signal.SIGCONT)
        assert [node.wait(120) for node in nodes] == [0, 0]
        assert_as_simulated(coordinator.arrays(game), SHORT)
        assert coordinator.node("--game", game, "--name", "fn1").wait(60) == 0


@pytest.mark.slow
def test_workers_play_game_after_game_and_several_at_once(tmp_path):
    with running_coordinator(tmp_path) as coordinator:
        workers = [coordinator.node(), coordinator.node("--seats", 4, "--transport", "ws")]
        endless = coordinator.create(SHORT, rounds=10**6)
        coordinator.await_round(endless, 5)
        coordinator.http.post(f"/v1/games/{endless}/pause")
        for fields in ({"preset": "game2-k5"}, {"preset": "game2-k10", "strategy": "llr"}, {}):
            game = coordinator.create(SHORT | fields)
            coordinator.await_end(game)
            assert_as_simulated(coordinator.arrays(game), SHORT | fields)
            if fields.get("strategy"):
                coordinator.http.delete(f"/v1/games/{endless}")
        held = coordinator.create(SHORT, rounds=10**6)
        coordinator.await_round(held, 5)
        for worker in workers:
            worker.terminate()
        assert [worker.wait(60) for worker in workers] == [0, 0]
        assert states(coordinator, held) == ["empty", "empty"]
        assert "Traceback" not in coordinator.log("node")


@pytest.mark.slow
def test_a_frozen_node_is_passed_over_and_then_carries_on(tmp_path, transport):
    with running_coordinator(tmp_path, "--lease", 600) as coordinator:
        game = coordinator.create(SHORT, rounds=10**6, round_timeout=0.5)
        nodes = [
            coordinator.node("--game", game, "--name", name, "--transport", transport)
            for name in ("fn1", "fn2")
        ]
        coordinator.await_round(game, 5)
        nodes[1].send_signal(signal.SIGSTOP)
        eventually(lambda: states(coordinator, game)[1] == "absent")
        misses = coordinator.get(game)["seats"][1]["misses"]
        coordinator.await_round(game, coordinator.get(game)["round"] + 20)
        assert coordinator.get(game)["seats"][1]["misses"] == misses
        played = coordinator.get(game, "/metrics")["rounds_played"][1]
        nodes[1].send_signal(signal.SIGCONT)
        eventually(lambda: coordinator.get(game, "/metrics")["rounds_played"][1] > played + 20)

        for node in nodes:
            node.kill()
            node.wait()
        await_a_time_out(coordinator, 1)  # one of them may have asked in the open round
        status = coordinator.get(game)
        await_a_time_out(coordinator, 1)
        assert coordinator.get(game)["round"] == status["round"]
        assert status["waiting_for"]


@pytest.mark.slow
def test_a_client_that_thinks_keeps_its_seat(tmp_path):
    with running_coordinator(tmp_path, "--lease", 2) as coordinator:
        game = coordinator.create()
        thinker = api.Client(coordinator.url, game, "fn1")
        with thinker, pytest.raises(api.FogshareError, match="in use"):
            api.Client(coordinator.url, game, "fn1")  # waits out a whole lease
        api.Client(coordinator.url, game, "fn1", seat_wait=0).close()


def test_another_strategy_in_a_used_seat_starts_afresh(
    shared_coordinator, run_node, caplog, monkeypatch
):
    monkeypatch.setattr(logging.getLogger("fogshare"), "propagate", True)  # a command unsets it
    game = shared_coordinator.create(rounds=30, round_timeout=0.01)
    shared_coordinator.join(game, "fn2")
    with api.Client(shared_coordinator.url, game, "fn1") as client:
        for _ in range(5):
            client.play([0.123, 0.456])
    run_node(shared_coordinator.url, game, strategy="lbwi")
    assert "starts afresh" in caplog.text
    assert shared_coordinator.get(game, "/metrics")["rounds_played"] == [30, 0]


def test_a_node_never_imports_what_its_seat_names(tmp_path):
    (tmp_path / "mine.py").write_text(
        "import sys, fogshare\n"
        "assert 'node' not in sys.argv, 'imported by a node'\n"
        "class Mine(fogshare.Strategy):\n    ask = tell = print\n"
    )
    (tmp_path / "game.json").write_text(json.dumps(SHORT | {"strategy": "mine.py:Mine"}))
    with running_coordinator(tmp_path, "--scenario", "game.json") as coordinator:
        assert coordinator.http.get("/v1/vacancies?wait=0").status_code == 204
        assert coordinator.node("--game", "game1", "--name", "fn1").wait(60) == 2
        assert "never loaded on word from the network" in coordinator.log("node")
        assert states(coordinator, "game1")[0] == "empty"


@pytest.mark.slow
@pytest.mark.parametrize(
    ("options", "code", "said"),
    [
        (["--strategy", "gp"], 2, "full-information"),
        (["--strategy", "bgam", "--param", "beta=1"], 2, "beta: should be less than 1"),
        (["--name", "fn3"], 1, "no seat 'fn3'"),
        (["--game", "nothing"], 1, "no game 'nothing'"),
        (["--url", "localhost:8000"], 2, "should look like http://"),
    ],
)
def test_a_node_that_cannot_play_says_why(shared_coordinator, options, code, said):
    place = ["--url", shared_coordinator.url, "--game", shared_coordinator.create()]
    done = fogshare("node", *place, *options, expect=code)
    assert said in done.stderr
    assert "Traceback" not in done.stderr


def test_a_worker_that_plays_bgam_loads_nothing_heavy(tmp_path):
    with running_coordinator(tmp_path) as coordinator:
        coordinator.node("--seats", 2, PYTHONPROFILEIMPORTTIME="1")
        coordinator.await_end(coordinator.create(SHORT))
    loaded = {line.rpartition("|")[2].strip() for line in coordinator.log("node").splitlines()}
    assert "numpy" in loaded
    assert not loaded & {"fastapi", "scipy", "plotly", "uvicorn", "coordinator", "rich", "yaml"}
