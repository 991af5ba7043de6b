"""A saved run names what each seat's nodes really played."""

import json

import numpy as np
import pytest

import fogshare
from tests.support.commands import fogshare as command
from tests.support.coordinator import running_coordinator
from tests.support.jobs import unhurried
from tests.support.seats import HandSeat, problem

SEAT = {"rho": [0.9, 0.5], "epsilon": [0.01, 0.03], "kappa": [0.1, 0.3]}
ALONE = {"rounds": 9, "round_timeout": None, "nodes": [SEAT]}
MINE = """
import fogshare

class Mine(fogshare.Strategy):
    def ask(self, round): return [0.5, 0.5]
    def tell(self, feedback): pass
"""


def saved(coordinator, game, folder, format="npz"):
    export = coordinator.http.get(f"/v1/games/{game}/export", params={"format": format})
    (path := folder / f"run.{format}").write_bytes(export.raise_for_status().content)
    return fogshare.load_run(path)


def strategies(run):
    return [str(node.strategy) for node in run.scenario.nodes]


def turn(coordinator, game, strategy, rounds):
    """One node's time in the only seat."""
    seat = HandSeat(coordinator, game, "fn1")
    if strategy:
        assert seat.call("POST", "/seat/strategy", json=strategy).status_code == 204
    for round in rounds:
        assert seat.send(round, [0.5, 0.5])[0] == 200
    seat.call("DELETE", "/seat")


@pytest.mark.slow
def test_a_run_with_nodes_own_strategies_can_be_played_again(
    shared_coordinator, run_node, tmp_path
):
    nodes = [SEAT, SEAT | {"strategy": "external"}, SEAT | {"strategy": "lbwi"}]
    game = shared_coordinator.create(ALONE, nodes=nodes)
    first = shared_coordinator.node(
        "--game", game, "--name=fn1", "--strategy=bgam", "--param=nu=0.2"
    )
    run_node(shared_coordinator.url, game, "fn2", "fn3")
    assert first.wait(120) == 0
    seats = shared_coordinator.get(game)["seats"]
    assert [seat.get("plays") for seat in seats] == ["bgam(nu=0.2)", "bgam", None]
    run = saved(shared_coordinator, game, tmp_path, "csv")
    assert strategies(run) == ["bgam(nu=0.2)", "bgam", "lbwi"]
    live = command("report", "--url", shared_coordinator.url, "--game", game, "--scenario")
    assert json.loads(live.stdout) == run.scenario.model_dump(mode="json")
    again = fogshare.simulate(run.scenario, keep_history=True).history
    np.testing.assert_array_equal(again.request, run.history.request)


def test_a_nodes_code_is_named_and_never_loaded(shared_coordinator, tmp_path, monkeypatch):
    (tmp_path / "mine.py").write_text(MINE)
    game = shared_coordinator.create(ALONE)
    node = shared_coordinator.node("--game", game, f"--strategy={tmp_path}/mine.py:Mine")
    assert node.wait(120) == 0
    run = saved(shared_coordinator, game, tmp_path)
    assert strategies(run) == ["own code(class=mine.py:Mine)"]
    monkeypatch.chdir(tmp_path)
    with pytest.raises(fogshare.InputError, match="own code"):
        fogshare.simulate(run.scenario)


def test_a_loop_of_ones_own_is_external(shared_coordinator, tmp_path):
    game = shared_coordinator.create(ALONE)
    with fogshare.Client(shared_coordinator.url, game, "fn1") as client:
        client.play([0.5, 0.5])
    assert strategies(saved(shared_coordinator, game, tmp_path)) == ["external"]


@pytest.mark.slow
def test_each_turn_that_played_a_round_is_named_and_outlasts_a_restart(tmp_path):
    with running_coordinator(tmp_path) as coordinator:
        game = coordinator.create(ALONE)
        turn(coordinator, game, {"name": "random"}, [])
        turn(coordinator, game, {"name": "ucb"}, [1, 2])
        turn(coordinator, game, {"name": "ucb"}, [3])
        assert strategies(saved(coordinator, game, tmp_path)) == ["ucb"]
        turn(coordinator, game, None, [4, 5])
        assert "plays" not in coordinator.get(game)["seats"][0]
        turn(coordinator, game, {"name": "lbwi"}, [])
        coordinator.restart()
        assert coordinator.get(game)["seats"][0]["plays"] == "lbwi"
        [strategy] = strategies(saved(coordinator, game, tmp_path))
        assert strategy == "several in turn(from round 1=ucb, from round 4=bgam)"


def test_a_node_that_missed_all_its_rounds_is_left_out(shared_coordinator, tmp_path):
    game = shared_coordinator.create(ALONE, nodes=[SEAT, SEAT], round_timeout=0.01)
    idle, busy = (HandSeat(shared_coordinator, game, name) for name in ("fn1", "fn2"))
    idle.call("POST", "/seat/strategy", json={"name": "ucb"})
    assert busy.send(1, [1, 1])[0] == 200
    assert strategies(saved(shared_coordinator, game, tmp_path)) == ["bgam", "bgam"]


def test_an_external_seat_without_times_still_opens(shared_coordinator, run_node, tmp_path):
    scenario = unhurried({"arrivals": [1, 1]}, nodes=[{"strategy": "external"}], rounds=2)
    game = shared_coordinator.create(scenario)
    run_node(shared_coordinator.url, game)
    [node] = saved(shared_coordinator, game, tmp_path).scenario.nodes
    assert (node.strategy.name, node.seconds) == ("budget", [0, 0])


@pytest.mark.parametrize(
    ("body", "refused"),
    [
        ("{}", (422, "invalid-input")),
        ('{"name": "a", "b": NaN}', (422, "invalid-input")),
        ('{"name": "a", "b": "\\ud800"}', (422, "invalid-input")),
        ('{"name": "a", "b": ' + "[" * 300 + "]" * 300 + "}", (422, "invalid-input")),
        ('{"name": "a", "b": "' + "c" * 9000 + '"}', (413, "too-large")),
    ],
    ids=["no name", "NaN", "half a letter", "deep", "long"],
)
def test_what_an_export_could_not_carry_is_refused(shared_coordinator, body, refused):
    seat = HandSeat(shared_coordinator, shared_coordinator.create(ALONE), "fn1")
    assert problem(seat.call("POST", "/seat/strategy", content=body)) == refused
