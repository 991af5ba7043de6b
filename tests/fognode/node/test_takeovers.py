"""A seat passes to a node with another strategy, and that node is restarted in its turn."""

import random

import numpy as np
import pytest

import fogshare
from tests.support.coordinator import running_coordinator

SEAT = {"rho": [0.9, 0.5], "epsilon": [0.01, 0.03], "kappa": [0.1, 0.3]}
CONDITIONS = {"round_timeout": None, "feedback": {"loss": 0.2, "delay": 3}, "barrier": 0.1}


def hand_over(coordinator, scenario, rounds):
    """A game whose first seat has been played by hand for some rounds, and left."""
    game = coordinator.create(scenario)
    with fogshare.Client(coordinator.url, game, "fn1") as client:
        for _ in range(rounds):
            client.play([0.123, 0.321])
    return game


@pytest.mark.parametrize("strategy", ["bgam", "lbwi", "posterior", "residual"])
def test_a_successor_plays_as_one_who_joins_in_that_round(shared_coordinator, run_node, strategy):
    seat = SEAT | {"strategy": strategy, "capacity": 0.6}
    scenario = CONDITIONS | {"rounds": 40, "nodes": [seat]}
    game = hand_over(shared_coordinator, scenario, 10)
    run_node(shared_coordinator.url, game, "fn1")
    newcomer = scenario | {"nodes": [seat | {"first_round": 11}, SEAT | {"last_round": 10}]}
    expected = fogshare.simulate(newcomer, keep_history=True).history.request
    assert np.array_equal(shared_coordinator.arrays(game)["request"][10:, 0], expected[10:, 0])


@pytest.mark.slow
def test_kills_after_takeovers_change_nothing(tmp_path):
    """Three strategies hold the seat in turn. Each is killed twice, as is the coordinator."""
    rng = random.Random(12)
    guest = SEAT | {"strategy": "external", "capacity": 0.6}
    pacer = SEAT | {"name": "pacer", "strategy": "external"}
    scenario = CONDITIONS | {"rounds": 90, "nodes": [guest, pacer, SEAT | {"capacity": 0.4}]}
    stretches = [[rng.randint(4, 9) for _ in range(3)] for _ in range(3)]

    def history(coordinator, battered):
        game = coordinator.create(scenario)
        coordinator.node("--game", game, "--name", "fn3", "--transport", "ws")
        with fogshare.Client(coordinator.url, game, "pacer") as pace:
            for strategy, lengths in zip(["residual", "bgam", "lbwi"], stretches, strict=True):
                options = ["--game", game, "--name", "fn1", "--strategy", strategy]
                node = coordinator.node(*options, log=f"{battered}")
                for at, length in enumerate(lengths):
                    if battered and at:
                        node.kill()
                        coordinator.restart()
                        transport = rng.choice(["http", "ws"])
                        node = coordinator.node(*options, "--transport", transport, log="True")
                    for _ in range(length):
                        pace.play([0.5, 0.5])
                node.terminate()
                assert node.wait(60) == 0
                assert coordinator.get(game)["seats"][0]["state"] == "empty"
        return coordinator.arrays(game)

    with running_coordinator(tmp_path, "--lease", 1) as coordinator:
        calm, battered = history(coordinator, False), history(coordinator, True)
        assert len(calm["request"]) == np.sum(stretches)
        for name in ("played", "request", "utility"):
            assert np.array_equal(calm[name], battered[name]), name
        assert coordinator.log("True").count("afresh") == 2
        assert coordinator.log("True").count("replayed its history from round") == 4
