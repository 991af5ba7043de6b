"""One process that holds more seats than one call can join."""

from concurrent.futures import ThreadPoolExecutor

import psutil
import pytest

from fogshare import FogshareError
from tests.support.commands import eventually
from tests.support.coordinator import running_coordinator
from tests.support.histories import assert_as_simulated

NODE = {"rho": [0.9, 0.5], "epsilon": [0, 0], "kappa": [0.1, 0.1]}
CROWD = {"rounds": 3, "round_timeout": None, "nodes": [NODE] * 230}


def count(coordinator, game, state):
    return sum(seat["state"] == state for seat in coordinator.get(game)["seats"])


@pytest.mark.slow
def test_a_seat_costs_one_thread_and_one_socket(shared_coordinator, transport):
    game = shared_coordinator.create(CROWD)
    options = "--game", game, "--transport", transport
    first = shared_coordinator.node(*options, *(f"--name=fn{k + 1}" for k in range(120)))
    eventually(lambda: len(shared_coordinator.get(game)["waiting_for"]) == 110)
    process = psutil.Process(first.pid)
    assert process.num_threads() < 130
    assert len(process.net_connections()) == 121
    second = shared_coordinator.node(*options, "--seats", 109)
    eventually(lambda: shared_coordinator.get(game)["waiting_for"] == ["fn230"])
    nodes = first, second, shared_coordinator.node(*options, "--seats", 500)
    assert [node.wait(120) for node in nodes] == [0, 0, 0]
    assert_as_simulated(shared_coordinator.arrays(game), CROWD)


def test_a_seat_in_use_holds_up_none_of_the_others(tmp_path, run_node):
    with (
        ThreadPoolExecutor() as threads,
        running_coordinator(tmp_path, "--lease", 600) as coordinator,
    ):
        game = coordinator.create(CROWD, nodes=[NODE] * 3)
        token = coordinator.join(game, "fn1")["token"]
        node = threads.submit(run_node, coordinator.url, game, "fn1", "fn2", "fn3")
        eventually(lambda: coordinator.get(game)["waiting_for"] == ["fn1"])
        coordinator.http.delete(
            f"/v1/games/{game}/seat", headers={"Authorization": f"Bearer {token}"}
        )
        node.result(120)
        assert coordinator.get(game)["status"] == "finished"


@pytest.mark.parametrize(
    ("more", "strategy", "said"), [(["fn999"], None, "no seat 'fn999'"), ([], "br", "br needs")]
)
def test_a_node_that_fails_gives_back_all_that_it_had_joined(
    shared_coordinator, run_node, more, strategy, said
):
    game = shared_coordinator.create(CROWD)
    with pytest.raises(FogshareError, match=said):
        run_node(shared_coordinator.url, game, "fn1", "fn2", *more, strategy=strategy)
    assert count(shared_coordinator, game, "empty") == 230
