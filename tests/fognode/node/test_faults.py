"""However a game without time-outs is battered, it ends with the simulator's history."""

import random
import shutil

import pytest

from tests.support.commands import eventually
from tests.support.coordinator import running_coordinator
from tests.support.flaky_relay import flaky_relay
from tests.support.histories import assert_as_simulated

STRATEGIES = ["bgam", "lbwi", "posterior", "residual", "llr", "llr"]
SCENARIO = {
    "rounds": 600,
    "round_timeout": None,
    "feedback": {"loss": 0.1, "delay": 2},
    "nodes": [
        {"rho": [0.9, 0.5], "epsilon": [0.01, 0.03], "kappa": [0.1 + k / 20, 0.3], "strategy": name}
        | {"capacity": None if k % 2 else 0.6}
        for k, name in enumerate(STRATEGIES)
    ],
}


@pytest.mark.slow
def test_twenty_kills_of_the_coordinator_and_its_workers(tmp_path):
    rng = random.Random(20)
    victims = ["coordinator"] * 7 + ["http", "ws"] * 7
    rng.shuffle(victims)
    with running_coordinator(tmp_path, "--lease", 1) as coordinator:
        game = coordinator.create(SCENARIO)

        def worker(transport):
            return coordinator.node("--seats", 3, "--transport", transport)

        workers = {transport: worker(transport) for transport in ("http", "ws")}
        for victim in victims:
            # Each blow falls in the middle of play, a few rounds after the last was got over.
            coordinator.await_round(game, coordinator.get(game)["round"] + rng.randint(1, 8))
            assert coordinator.get(game)["status"] == "running"
            if victim == "coordinator":
                coordinator.restart()
            else:
                workers[victim].kill()
                workers[victim] = worker(victim)
        coordinator.await_end(game)
        assert_as_simulated(coordinator.arrays(game), SCENARIO)
        assert "replayed its history" in coordinator.log("node")
        assert "afresh" not in coordinator.log("node")


def test_lost_replies_and_cut_links(shared_coordinator, run_node, transport):
    scenario = SCENARIO | {"rounds": 100}
    game = shared_coordinator.create(scenario)
    with flaky_relay(shared_coordinator.port, 0.05) as (url, cuts):
        run_node(url, game, seats=6, transport=transport)
    assert len(cuts) >= 15
    assert any(b" 201 " in reply[:16] for reply in cuts)
    assert_as_simulated(shared_coordinator.arrays(game), scenario)


@pytest.mark.slow
def test_nodes_go_back_with_a_coordinator_that_lost_its_last_rounds(tmp_path):
    """As after a power cut: the database comes back whole, but older."""
    files = [tmp_path / name for name in ("games.db", "games.db-wal")]
    with running_coordinator(tmp_path) as coordinator:
        game = coordinator.create(SCENARIO)
        node = coordinator.node("--game", game, "--seats", 6, "--transport", "ws")
        coordinator.await_round(game, 20)
        coordinator.kill()
        copies = [shutil.copy(file, f"{file}.old") for file in files]
        coordinator.start()
        coordinator.await_round(game, coordinator.get(game)["round"] + 20)
        coordinator.kill()
        for copy, file in zip(copies, files, strict=True):
            shutil.copy(copy, file)
        coordinator.start()
        eventually(lambda: "is not open to this seat" in coordinator.log("node"))
        assert node.wait(120) == 0
        assert_as_simulated(coordinator.arrays(game), SCENARIO)
