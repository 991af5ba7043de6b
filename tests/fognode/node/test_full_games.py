"""A node that names no seat, in a game that has none for it."""

import time

import pytest

from tests.support.commands import eventually
from tests.support.coordinator import running_coordinator
from tests.support.seats import HandSeat, problem

SEAT = {"rho": [0.9], "epsilon": [0.01], "kappa": [0.1]}
GAME = {"rounds": 3, "round_timeout": None, "nodes": [SEAT, SEAT]}


def test_a_join_without_a_name_is_told_what_stands_in_its_way(shared_coordinator):
    game = shared_coordinator.create(GAME, rounds=1)

    def join():
        return shared_coordinator.http.post(f"/v1/games/{game}/nodes", json={})

    first = HandSeat(shared_coordinator, game, "fn1")
    assert problem(join()) == (404, "no-such-seat")
    assert '{"name": "fn2"}' in join().json()["detail"]
    second = HandSeat(shared_coordinator, game, "fn2")
    assert problem(join()) == (409, "seat-taken")
    assert join().json()["detail"].startswith("every seat is in use")
    first.send(1, [1], wait=0)
    second.send(1, [1])
    assert problem(join()) == (409, "game-over")


@pytest.mark.parametrize("other", ["bgam", "external"])
@pytest.mark.slow
def test_a_node_waits_for_a_seat_to_come_free(tmp_path, other):
    """The other seat's request is waiting, so its lease never runs out."""
    with running_coordinator(tmp_path, "--lease", 2) as coordinator:
        game = coordinator.create(GAME, nodes=[SEAT, SEAT | {"strategy": other}])
        holding = HandSeat(coordinator, game, "fn1")
        staying = coordinator.node("--game", game, "--name=fn2", log="staying")
        eventually(lambda: coordinator.get(game)["waiting_for"] == ["fn1"])
        node = coordinator.node("--game", game)
        eventually(lambda: holding.call("GET", "/seat") and "is in use" in coordinator.log("node"))
        assert [node.wait(120), staying.wait(120)] == [0, 0], coordinator.log("node")


@pytest.mark.slow
def test_a_node_waits_for_a_seat_through_a_restart_that_renews_its_lease(tmp_path):
    with running_coordinator(tmp_path, "--lease", 3) as coordinator:
        game = coordinator.create(GAME, nodes=[SEAT])
        holding = HandSeat(coordinator, game, "fn1")
        node = coordinator.node("--game", game, "--name=fn1")
        eventually(lambda: holding.call("GET", "/seat") and "is in use" in coordinator.log("node"))
        coordinator.kill()
        time.sleep(5)  # as long as the node meant to wait
        coordinator.start()
        assert node.wait(120) == 0, coordinator.log("node")
