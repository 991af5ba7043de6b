from itertools import product

import numpy as np
import pytest
from scipy.stats import lognorm

from fogshare import compare
from shared.errors import InputError
from shared.kinds.jobs.bound import at_load, bound_by_round, load
from shared.kinds.registry import kind_of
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


def game_of(seconds, spread, arrivals=None):
    jobs = {"deadline": 1, "spread": spread} | ({"arrivals": arrivals} if arrivals else {})
    return load_scenario({"jobs": jobs, "nodes": [{"seconds": list(row)} for row in seconds]})


def bound(seconds, spread, offered):
    return bound_by_round(game_of(seconds, spread), np.array([offered]))[0]


def expected_on_time(means, spread):
    """For each of a node's jobs in turn, its chance to end within 1 s: by convolution, with every
    time rounded up, so that it errs low by a little.
    """
    steps, chances = 2**13, []
    ended = np.eye(1, steps + 1)[0]
    for mean in means:
        below = lognorm.cdf(np.linspace(0, 1, steps + 1), spread, 0, mean / np.exp(spread**2 / 2))
        spectra = np.fft.rfft([ended, np.diff(below, prepend=0)], 4 * steps)
        chances.append((ended := np.fft.irfft(spectra.prod(0))[: steps + 1]).sum())
    return np.cumsum([0, *chances])


@pytest.mark.parametrize("spread", [0.05, 0.2, 1, 2, 3])
@pytest.mark.parametrize("mean", [0.05, 0.4, 1.1, 30])
def test_the_bound_is_above_what_like_nodes_can_expect_and_near_it(spread, mean):
    expected = expected_on_time([mean] * 60, spread)
    for jobs in (1, 3, 20, 60):
        found = bound([[mean]] * 4, spread, [4 * jobs]) / 4
        assert expected[jobs] - 1e-9 <= found <= 1.15 * expected[jobs] + 0.6


@pytest.mark.parametrize("seed", range(12))
def test_no_dealing_and_no_order_can_expect_more_than_the_bound(seed):
    rng = np.random.default_rng(seed)
    seconds, spread = 10 ** rng.uniform(-1, 1, (2, 2)), rng.choice([0.1, 0.7, 1.5, 3])

    def best_order(means, counts):
        first = np.repeat(means, counts)
        return max(expected_on_time(each, spread)[-1] for each in (first, first[::-1]))

    best = max(
        best_order(seconds[0], [a, b]) + best_order(seconds[1], [2 - a, 2 - b])
        for a, b in product(range(3), repeat=2)
    )
    assert best <= bound(seconds, spread, [2, 2]) + 1e-9


@pytest.mark.parametrize("spread", [0, 5e-324, 0.01])
def test_a_job_that_surely_outlasts_the_deadline_counts_for_nothing(spread):
    assert bound([[2, 0.1], [86_400, 0]], spread, [50, 7]) == pytest.approx(7)


@pytest.mark.parametrize(("mean", "spread"), [(0.1, 2.5), (3, 3), (0.3, 1), (1.2, 0.5)])
def test_no_strategy_beats_the_bound_in_the_simulator(mean, spread):
    game = game_of([[mean, 2 * mean]] * 3 + [[3 * mean, mean]] * 3, spread, [60, [0, 90]])
    frame = compare(game, ["weighted", "budget"], seeds=2, rounds=40, workers=1).to_frame()
    assert (frame.on_time > 0).all() and (frame.on_time < frame.bound).all()


@pytest.mark.parametrize("arrivals", [5, [5, 9]])
def test_a_load_that_takes_too_many_jobs_is_refused(arrivals):
    with pytest.raises(InputError, match="the limit is 100,000; shorten the deadline"):
        at_load(game_of([[1e-30]], 0, [arrivals]), 1)


def test_counts_at_a_tie_are_rounded_as_they_were_released():
    game = game_of([[0.25], [0.05]], 0, [[1, 3, 5, 7, 4]])  # 4.5 times as many are load 0.75
    assert at_load(game, 0.75).jobs.arrivals == [[5, 13, 23, 31, 18]]


def test_a_load_scales_counts_and_means():
    game = load_scenario(GAME)
    assert load(game) == pytest.approx(0.5)
    assert at_load(game, 0.75).jobs.arrivals == [[30, 60]]
    doubled = at_load(load_scenario("devices"), 1.6).jobs.arrivals
    assert doubled == pytest.approx([160, 240, 80], rel=1e-3)


@pytest.mark.parametrize(("name", "said"), [("game1", "`jobs` block"), ("workloads", "`seconds`")])
def test_a_load_needs_jobs_and_their_times(name, said):
    game = load_scenario(name)
    with pytest.raises(InputError, match=said):
        kind_of(game).scorer.at_load(game, 0.5)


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
        pytest.param({"load": 1, "nodes": 9000, "tasks": 1}, "arrivals", marks=pytest.mark.slow),
    ],
)
def test_a_bad_recipe_is_refused(options, said):
    with pytest.raises(InputError, match=said):
        generate_scenario(1, **options)
