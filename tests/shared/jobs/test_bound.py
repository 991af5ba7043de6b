import numpy as np
import pytest

from shared.errors import InputError
from shared.jobs.bound import at_load, bound_by_round, load
from shared.scenario.generator import generate_scenario
from shared.scenario.loading import load_scenario
from tests.support.commands import fogshare

GAME = {
    "rounds": 6,
    "jobs": {"deadline": 1, "arrivals": [[20, 40]]},
    "nodes": [
        {"seconds": [0.1]},
        {"seconds": [0.02], "last_round": 4},
        {"strategy": "external", "optional": True},
    ],
    "changes": [{"round": 3, "node": "fn1", "seconds": [0.2]}],
}


def test_the_bound_follows_changes_and_departures():
    game, offered = load_scenario(GAME), np.array([[[99], [7]]] * 6)
    expected = np.array([[60, 7], [60, 7], [55, 7], [55, 7], [5, 5], [5, 5]])
    assert bound_by_round(game, offered) == pytest.approx(expected)
    assert bound_by_round(game, offered[3:], first_round=4) == pytest.approx(expected[3:])


def test_a_load_scales_counts_and_means():
    game = load_scenario(GAME)
    assert load(game) == pytest.approx(0.5)
    assert at_load(game, 0.75).jobs.arrivals == [[30, 60]]
    doubled = at_load(load_scenario("devices"), 1.6).jobs.arrivals
    assert doubled == pytest.approx([160, 240, 80], rel=1e-3)


@pytest.mark.parametrize(("name", "said"), [("game1", "`jobs` block"), ("workloads", "`seconds`")])
def test_a_load_needs_jobs_and_their_times(name, said):
    with pytest.raises(InputError, match=said):
        at_load(load_scenario(name), 0.5)


def test_generated_jobs_games_have_their_load_and_span_the_sizes():
    games = [generate_scenario(seed, load=0.8) for seed in range(40)]
    for game in games:
        assert load(game) == pytest.approx(0.8, rel=0.005)
        assert sum(game.jobs.arrivals) == pytest.approx(50 * len(game.nodes), rel=0.005)
    sizes = [len(game.nodes) for game in games]
    assert 3 <= min(sizes) < 5 and 40 < max(sizes) <= 50


def test_the_command_writes_the_generated_game(tmp_path):
    options = ["--seed=3", "--load=1.2", "--nodes=4", "--jobs-per-node=9", "--cost=0.3"]
    fogshare("generate", *options, "--out", tmp_path / "game.yaml")
    game = generate_scenario(3, load=1.2, nodes=4, jobs_per_node=9, cost=0.3)
    assert load_scenario(tmp_path / "game.yaml") == game
    assert set(game.nodes[0].kappa) == {0.3}


@pytest.mark.parametrize(
    ("options", "said"),
    [
        ({"load": 0}, "load"),
        ({"load": 1, "noise": 0.1}, "adds none"),
        ({"jobs_per_node": 5}, "give its load"),
        ({"load": 1, "nodes": 9000, "tasks": 1}, "arrivals"),
    ],
)
def test_a_bad_recipe_is_refused(options, said):
    with pytest.raises(InputError, match=said):
        generate_scenario(1, **options)
