"""`deviation_gain`, against the mathematics and against games that play the deviation."""

import json
from pathlib import Path

import numpy as np
import pytest

import fogshare
from shared.scenario.presets import PRESETS
from tests.support.sweeps import compare

FIXED = """
import fogshare

class Fixed(fogshare.Strategy):
    class Settings(fogshare.Settings):
        request: list[float] = []

    def ask(self, round):
        return self.settings.request

    def tell(self, feedback):
        pass
"""
JOBS = {"rounds": 6, "nodes": [{"seconds": [0.02, 0.004]}, {"seconds": [0.004, 0.01]}]}


def searched(game, *flags):
    Path("fixed.py").write_text(FIXED)
    Path("game.json").write_text(json.dumps(game))
    return compare("game.json", "--measure=deviation_gain", *flags)["results"]


@pytest.mark.parametrize("preset", ["game1", "game2-k5"])
def test_against_fixed_rivals_it_comes_close_to_the_best_response_from_below(preset):
    nodes = PRESETS[preset]["nodes"]
    rho, epsilon, kappa = (np.array([n[f] for n in nodes]) for f in ("rho", "epsilon", "kappa"))

    def utility(own):
        total = own + 0.5 * (len(nodes) - 1)
        return rho * (1 - np.exp(-own / total / rho)) + epsilon * total - kappa * own

    best = utility(np.linspace(0, 1, 10_001)[:, None, None]).max(0).sum(1)
    gains = (best - (usual := utility(0.5).sum(1))) / abs(usual)
    [row] = searched({"preset": preset, "noise": 0, "rounds": 2, "strategy": "constant"})
    assert row["deviation"]["seat"] == f"fn{gains.argmax() + 1}"
    assert 0.97 * gains.max() < row["measures"]["deviation_gain"]["mean"] <= gains.max() + 1e-6


def test_at_the_equilibrium_nothing_is_found():
    requests = fogshare.solve("game1").request
    nodes = [
        node | {"strategy": {"name": "fixed.py:Fixed", "request": list(request)}}
        for node, request in zip(PRESETS["game1"]["nodes"], requests, strict=True)
    ]
    [row] = searched({"nodes": nodes, "rounds": 2}, "--seeds=2")
    assert row["measures"]["deviation_gain"]["values"] == pytest.approx([0, 0], abs=1e-9)


@pytest.mark.parametrize(
    "game",
    [
        JOBS | {"jobs": {"deadline": 0.1, "arrivals": [10, 10]}},
        JOBS | {"stream": {"deadline": 0.1, "rate": [9, 9]}},
        {
            "rounds": 6,
            "mechanism": "marginal",
            "feedback": {"delay": 1, "loss": 0.2},
            "nodes": [
                PRESETS["game1"]["nodes"][0],
                PRESETS["game1"]["nodes"][1] | {"first_round": 2, "last_round": 5, "capacity": 0.3},
            ],
        },
    ],
    ids=["jobs", "stream", "formula"],
)
def test_it_is_what_the_reported_request_gains_on_the_experiments_seeds(game):
    early, late = searched(game, "--seeds=8,9", "--seats=fn2", "--at=4")
    assert late["deviation"]["seat"] == "fn2"
    strategy = {"name": "fixed.py:Fixed", "request": late["deviation"]["request"]}
    deviated = game | {"nodes": [game["nodes"][0], game["nodes"][1] | {"strategy": strategy}]}
    for index, seed in enumerate((8, 9)):
        runs = [fogshare.simulate(each, seed=seed, keep_history=True) for each in (game, deviated)]
        for row in (early, late):
            usual, other = (run.history.utility[: row["round"], 1].sum() for run in runs)
            gain = row["measures"]["deviation_gain"]["values"][index]
            assert gain == pytest.approx((other - usual) / abs(usual)) and gain


def test_the_search_knows_nothing_of_the_seeds_that_judge_it():
    game = {"preset": "game1", "rounds": 5, "noise": 1}
    one, other = (searched(game, f"--seeds={seeds}")[0] for seeds in ("1,2", "3,4"))
    assert one["deviation"] == other["deviation"]
    assert one["measures"]["deviation_gain"] != other["measures"]["deviation_gain"]


def test_it_is_measured_only_when_asked_for():
    comparison = fogshare.compare("game1", seeds=1, rounds=2, out="out", workers=1)
    with pytest.raises(fogshare.InputError, match="ask for it in `measures`"):
        comparison.table(measure="deviation_gain")
    found = compare("game1", "--seeds=1", "--rounds=2", "--measure=deviation_gain")
    assert found["results"][0]["measures"]["deviation_gain"]["mean"] > 0
