from functools import cache

import numpy as np
import pytest
from scipy.optimize import minimize

import fogshare
from fognode.strategies.budget import Budget
from fognode.strategy import Feedback, OwnJobs, Seat
from shared.scenario.generator import generate_scenario
from shared.scenario.presets import PRESETS
from tests.support.jobs import play_in_made_up_time


def on_time(history, first, last):
    jobs = history.between(first, last).jobs
    return jobs.on_time.sum() / jobs.offered.sum()


def against_fixed_rivals(strategy, rivals, seconds, kappa, rounds=80, arrived=None):
    """Jobs are divisible and none is late. Gives its last request."""
    for round in range(1, rounds + 1):
        request = strategy.ask(round)
        share, offered = request / (request + rivals), np.full(request.shape, 1000)
        jobs = OwnJobs(offered, share * 1000, share * 1000, share * 1000 * seconds)
        utility = share - kappa * request
        strategy.tell(Feedback(round, request, share, utility, arrived=arrived, jobs=jobs))
    return strategy.ask(rounds + 1)


RIVALS, KAPPA = np.array([0.5, 1, 2]), np.array([0.6, 0.3, 0.2])
SECONDS = np.array([0.002, 0.001, 0.003])


def share_of(request):
    return request / (request + RIVALS)


def settled_request(seconds):
    return against_fixed_rivals(Budget(Seat(3, 1, 100, deadline=2)), RIVALS, seconds, KAPPA)


def test_with_time_to_spare_it_finds_the_best_response():
    best = np.minimum(np.sqrt(RIVALS / KAPPA) - RIVALS, 1)
    assert settled_request(SECONDS / 10) == pytest.approx(best, 1e-6)


@pytest.mark.parametrize("slowness", [1, 3])
def test_short_of_time_it_fills_most_of_it_with_nearly_the_best_mix(slowness):
    seconds = slowness * SECONDS
    found = settled_request(seconds)
    busy = 1000 * seconds @ share_of(found)
    assert 0.8 < busy / 2 < 0.97

    def loss(x):
        return KAPPA @ x - share_of(x).sum()

    as_busy = {"type": "ineq", "fun": lambda x: busy - 1000 * seconds @ share_of(x)}
    best = minimize(loss, np.full(3, 0.1), bounds=[(0, 1)] * 3, constraints=as_busy, tol=1e-12)
    assert loss(found) == pytest.approx(best.fun, rel=0.03)


def test_a_seat_in_a_batch_plays_as_alone_within_its_capacity_and_only_on_what_arrives():
    seconds, capacity = np.array([[0.004, 0.001], [1, 1]]), np.array([[0.3], [2]])
    batch = Budget(Seat(2, np.array([1, 2]), 100, capacity=capacity, deadline=1))
    both = against_fixed_rivals(batch, 1, seconds, 0.1, 9, arrived=np.array([True, False]))
    alone = Budget(Seat(2, 1, 100, capacity=0.3, deadline=1))
    assert both.tolist() == [against_fixed_rivals(alone, 1, seconds[0], 0.1, 9).tolist(), [0.5] * 2]
    assert both[0].sum() <= 0.3 + 1e-12


def test_it_learns_the_devices_in_ten_rounds_and_keeps_to_them():
    game = {"preset": "devices", "rounds": 200}
    _, history = play_in_made_up_time(game)
    assert min(on_time(history, 11, 30), on_time(history, 151, 200)) > 0.95
    assert on_time(play_in_made_up_time(game | {"strategy": "constant"})[1], 11, 200) < 0.75


def test_it_recovers_when_the_fastest_node_halves_its_speed():
    slower = [2 * each for each in PRESETS["devices"]["nodes"][-1]["seconds"]]
    game = {"preset": "devices", "jobs": {"deadline": 0.5, "arrivals": [60, 90, 30]}, "rounds": 60}
    change = {"round": 41, "node": "nuc", "seconds": slower}
    assert on_time(play_in_made_up_time(game | {"changes": [change]})[1], 46, 60) > 0.93


def test_in_lasting_overload_every_node_does_all_that_it_can():
    nodes = [{"seconds": [each]} for each in (0.01, 0.02, 0.1)]
    game = {"rounds": 300, "jobs": {"deadline": 1, "arrivals": [400]}, "nodes": nodes}
    done = play_in_made_up_time(game)[1].jobs.on_time[-50:].mean(0).ravel()
    # A node stops 25 ms before the deadline, on average half way through a job.
    assert done == pytest.approx(0.975 * np.array([100, 50, 10]) - 0.5, rel=0.02)


def test_in_overload_each_node_takes_what_it_is_quick_at():
    nodes = [{"seconds": [0.01, 0.04]}, {"seconds": [0.04, 0.01]}]
    game = {"rounds": 60, "jobs": {"deadline": 1, "arrivals": [200, 200]}, "nodes": nodes}
    # Of 400 jobs, two specialists can do 200, and an even split 80.
    assert on_time(play_in_made_up_time(game)[1], 11, 60) > 0.46


@pytest.mark.parametrize(("seed", "nodes"), [(2001, 3), (2002, 12), (2003, 50)])
def test_it_is_on_time_early_and_stays_so(seed, nodes):
    history = play_in_made_up_time(generate_scenario(seed, nodes=nodes, tasks=4, load=0.8))[1]
    assert min(on_time(history, 11, 30), on_time(history, 201, 300)) > 0.96


def test_near_full_load_it_is_ahead_of_fixed_shares():
    game = generate_scenario(2004, nodes=8, tasks=4, load=0.95).override(rounds=60)
    ours, theirs = (
        on_time(play_in_made_up_time(game.override(strategy=name))[1], 11, 60)
        for name in ("budget", "weighted")
    )
    assert ours > theirs


@pytest.mark.parametrize("presence", [{"last_round": 30}, {"first_round": 31}])
def test_it_settles_within_ten_rounds_of_a_node_leaving_or_joining(presence):
    fields = generate_scenario(2005, nodes=10, tasks=3, load=0.7).override(rounds=100).model_dump()
    min(fields["nodes"], key=lambda node: sum(node["seconds"])).update(presence)
    history = play_in_made_up_time(fields)[1]
    assert on_time(history, 36, 50) == pytest.approx(on_time(history, 51, 100), abs=0.03)


def small_beside_large(jobs=20, spread=0.2, **node):
    """The small node could do so many `jobs`. Gives its jobs on time and dealt, over those."""
    nodes = [{"seconds": [1 / jobs]} | node, {"seconds": [1e-3]}]
    block = {"deadline": 1, "arrivals": [[400]], "spread": spread}
    game = {"rounds": 90, "jobs": block, "nodes": nodes}
    records = play_in_made_up_time(game)[1].between(31, 90).jobs
    return records.on_time[:, 0].mean() / jobs, records.dealt[:, 0].mean() / jobs


@cache
def usually_dealt():
    return small_beside_large()[1]


@pytest.mark.parametrize("cause", [{"spread": 0.8}, {"jobs": 3}, {"link": {"delay": 0.15}}])
def test_its_margin_follows_the_spread_the_link_and_how_few_jobs_it_gets(cause):
    done, dealt = small_beside_large(**cause)
    assert 0.15 < dealt < usually_dealt() - 0.1
    assert done > 0.96 * dealt


def test_a_node_whose_jobs_outlast_the_deadline_stands_back_and_returns_when_it_can():
    nodes = [{"name": "ill", "seconds": [5]}, {"seconds": [0.01]}]
    game = {"rounds": 200, "jobs": {"deadline": 1, "arrivals": [80]}, "nodes": nodes}
    cure = {"round": 51, "node": "ill", "seconds": [0.01]}
    history = play_in_made_up_time(game | {"changes": [cure]})[1]
    assert history.allocation[10:50, 0].max() < 0.002
    assert history.allocation[-20:, 0].mean() == pytest.approx(0.5, abs=0.1)


def test_a_task_that_fails_at_once_is_not_taken_for_a_quick_one():
    strategy, offered = Budget(Seat(2, 1, 100, deadline=1)), np.array([100, 100])
    for round in range(1, 41):
        request = strategy.ask(round)
        share = request / (request + 1)
        dealt = share * offered
        jobs = OwnJobs(offered, dealt, dealt * [0, 1], dealt * [1e-5, 0.005])
        utility = share * [-1, 1] - 0.1 * request
        strategy.tell(Feedback(round, request, share, utility, jobs=jobs))
    assert share[0] < 0.02
    assert share[1] > 0.3


def test_after_quiet_rounds_it_is_still_ready_for_a_burst():
    nodes = [{"seconds": [each]} for each in (0.005, 0.02, 0.1)]
    game = {"rounds": 100, "jobs": {"deadline": 1, "arrivals": [[200, *[2] * 9]]}, "nodes": nodes}
    assert on_time(play_in_made_up_time(game)[1], 11, 100) > 0.97  # an even split has 65%


@pytest.mark.parametrize("arrivals", [[0] * 39 + [1], 0.2, [0, 0, 5000]])
@pytest.mark.parametrize("nodes", [1, 3])
def test_extreme_games_give_lawful_requests(arrivals, nodes):
    """The player refuses any other, and the suite turns NumPy's warnings into errors."""
    seats = [{"seconds": [0, 86_400, 1e-9], "kappa": [0, 1e6, 0.1]}] * nodes
    game = {"rounds": 40, "jobs": {"deadline": 0.001, "arrivals": [arrivals] * 3}, "nodes": seats}
    assert np.isfinite(play_in_made_up_time(game)[1].utility).all()


def test_a_formula_game_refuses_it_with_the_reason():
    with pytest.raises(fogshare.InputError, match=r"budget learns from .* a `jobs` block"):
        fogshare.simulate("game1", strategy="budget")
