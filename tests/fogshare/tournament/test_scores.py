"""Scores follow from the formula, or from the simulator's play of the same strategies."""

from statistics import mean, stdev

import pytest

import fogshare
from shared.scenario.presets import PRESETS
from shared.seeds import derive_seed
from tests.fogshare.tournament.classes import QUIET_GAME, entry, hold, utility
from tests.support.commands import ROOT

CLIMBER = ROOT / "examples" / "hill_climber.py"
FIRST, SECOND, THIRD = PRESETS["game2-k5"]["nodes"][:3]
HARD_CONDITIONS = {
    "rounds": 14,
    "mechanism": "marginal",
    "feedback": {"delay": 2, "loss": 0.3},
    "nodes": [
        FIRST | {"capacity": 2, "strategy": "br"},
        SECOND | {"first_round": 4, "strategy": "external"},
        THIRD | {"last_round": 9, "strategy": f"{CLIMBER}:HillClimber"},
    ],
}


def simulated(scenario, strategies, seed):
    """Each seat's mean utility in the rounds that it plays."""
    game = fogshare.load_scenario(scenario)
    pairs = zip(game.model_dump()["nodes"], strategies, strict=True)
    game = game.override(nodes=[node | {"strategy": strategy} for node, strategy in pairs])
    history = fogshare.simulate(game, seed=seed, keep_history=True).history
    return history.utility.sum((0, 2)) / history.played.sum(0)


def test_constant_entries_get_the_formulas_utility_net_of_payments(tmp_path):
    requests = {"low": 0.1, "middle": 0.4, "high": 0.9}
    game = QUIET_GAME | {"mechanism": {"name": "toll", "price": 0.2}}
    standings = hold(tmp_path, {name: entry(x) for name, x in requests.items()}, game)["standings"]
    expected = {
        name: mean(utility(k, x, y, 0.2) for k in (0, 1) for y in requests.values() if y != x)
        for name, x in requests.items()
    }
    assert {name: each["score"] for name, each in standings.items()} == pytest.approx(expected)
    assert list(standings) == sorted(expected, key=expected.get, reverse=True)
    assert [(x["rank"], x["games"], x["failures"], x["low"]) for x in standings.values()] == [
        (rank, 4, 0, None) for rank in (1, 2, 3)
    ]


def test_a_lone_entry_plays_each_seat_against_the_house_as_in_the_simulator(tmp_path):
    own, house = f"{CLIMBER}:HillClimber", ["br", "bgam", f"{CLIMBER}:HillClimber"]
    [alone] = hold(tmp_path, {"a": CLIMBER.read_text()}, HARD_CONDITIONS, seeds=2)[
        "standings"
    ].values()
    by_seed = [
        mean(
            simulated(HARD_CONDITIONS, [*house[:k], own, *house[k + 1 :]], seed)[k]
            for k in range(3)
        )
        for seed in (1, 2)
    ]
    assert alone["by_seed"] == pytest.approx(by_seed, rel=1e-9)
    margin = 12.7062047 * stdev(by_seed) / 2**0.5  # Student's t, with one degree of freedom
    expected = [mean(by_seed) - margin, mean(by_seed), mean(by_seed) + margin]
    assert [alone["low"], alone["score"], alone["high"]] == pytest.approx(expected)


@pytest.mark.parametrize("preset", ["devices", "street"])
def test_a_class_of_equals_scores_what_the_simulator_gives_a_mean_seat(tmp_path, preset):
    game = {"preset": preset, "rounds": 6, "feedback": {"delay": 1, "loss": 0.2}}
    text = "from fognode.strategies.budget import Budget\nclass Mine(Budget): pass\n"
    standings = hold(tmp_path, dict.fromkeys("abcdefg", text), game)["standings"]
    expected = simulated(game, ["budget"] * 6, seed=1).mean()
    assert [each["score"] for each in standings.values()] == pytest.approx([expected] * 7)


def test_an_exception_forfeits_one_game_and_the_house_plays_on_in_it(tmp_path):
    fails = f"assert round < 3 or self.seat.seed != {derive_seed(1, 'seat', 0)}"
    game = QUIET_GAME | {"strategy": {"name": "constant", "request": 0.6}}
    found = hold(tmp_path, {"flaky": entry(0.2, ask=fails), "sound": entry(0.3)}, game)["standings"]
    assert (found["flaky"]["failures"], found["flaky"]["games"]) == (1, 2)
    assert found["flaky"]["error"].endswith("(seed 1, seat fn1, round 3)")
    assert found["flaky"]["score"] == pytest.approx(utility(1, 0.2, 0.3) / 2)
    in_second_seat = mean([utility(1, 0.3, 0.2), utility(1, 0.3, 0.6)])
    assert found["sound"]["score"] == pytest.approx(mean([utility(0, 0.3, 0.2), in_second_seat]))


def test_a_forfeit_does_not_pay_where_utilities_are_negative(tmp_path):
    quits = entry(1, tell="assert feedback.round < 4")  # once it has seen what it has lost
    entries = {"quitter": quits, "modest": entry(0.5), "unloadable": "(", "thrifty": entry(0.4)}
    results = hold(tmp_path, entries, QUIET_GAME | {"mechanism": {"name": "toll", "price": 5}})
    worst = min(utility(seat, 1, rival, 5) for seat in (0, 1) for rival in (0.4, 0.5))
    assert list(results["standings"]) == ["thrifty", "modest", "quitter", "unloadable"]
    scores = [each["score"] for each in results["standings"].values()]
    assert [*scores[2:], results["forfeit_score"]] == pytest.approx([worst] * 3)
    assert worst < scores[1] < 0


@pytest.mark.slow
def test_neither_workers_nor_broken_entries_change_the_others_standings(tmp_path):
    sound = {
        "standard": entry("random.random()"),
        "legacy": entry("np.random.rand()"),
        "unseeded": entry("self.own.random()", start="self.own = np.random.default_rng()"),
        "hashed": entry("hash('text') % 10 / 10"),
        "global": entry("len(calls) % 7 / 7", top="calls = []", ask="calls.append(round)"),
    }
    broken = {"early": entry(ask="1 / 0"), "late": entry(1, ask="round < 12 or os._exit(1)")}
    game = {"preset": "game2-k5", "rounds": 12}
    alone = hold(tmp_path / "alone", sound, game, seeds=3)["standings"]
    mixed = hold(tmp_path / "mixed", sound | broken, game, seeds=3, workers=2)["standings"]
    assert {name: mixed[name] for name in sound} == alone
    assert [(mixed[name]["failures"], mixed[name]["games"]) for name in broken] == [(15, 15)] * 2
    assert all(len(set(each["by_seed"])) == 3 for each in alone.values())
