import numpy as np
import pytest
from scipy.optimize import minimize

import fogshare
from fognode.strategies.budget import Budget
from fognode.strategy import Feedback, OwnJobs, Seat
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


@pytest.mark.parametrize("slowness", [0.1, 1, 3])
def test_it_finds_the_best_request_that_fits_its_time(slowness):
    rivals, kappa = np.array([0.5, 1, 2]), np.array([0.6, 0.3, 0.2])
    seconds = slowness * np.array([0.002, 0.001, 0.003])

    def share(x):
        return x / (x + rivals)

    best = minimize(
        lambda x: kappa @ x - share(x).sum(),
        np.full(3, 0.1),
        bounds=[(0, 1)] * 3,
        constraints={"type": "ineq", "fun": lambda x: 0.9 * 2 - 1000 * seconds @ share(x)},
        tol=1e-12,
    ).x
    found = against_fixed_rivals(Budget(Seat(3, 1, 100, deadline=2)), rivals, seconds, kappa)
    assert found == pytest.approx(best, abs=2e-3)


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


def test_in_lasting_overload_shares_stay_in_proportion_to_speed():
    nodes = [{"seconds": [each]} for each in (0.01, 0.02, 0.1)]
    game = {"rounds": 300, "jobs": {"deadline": 1, "arrivals": [400]}, "nodes": nodes}
    shares = play_in_made_up_time(game)[1].allocation[-50:].mean(0).ravel()
    assert shares == pytest.approx(np.array([100, 50, 10]) / 160, abs=0.02)


@pytest.mark.parametrize("arrivals", [0, 0.2, [0, 0, 5000]])
@pytest.mark.parametrize("nodes", [1, 3])
def test_extreme_games_give_lawful_requests(arrivals, nodes):
    """The player refuses any other, and the suite turns NumPy's warnings into errors."""
    seats = [{"seconds": [0, 86_400, 1e-9], "kappa": [0, 1e6, 0.1]}] * nodes
    game = {"rounds": 40, "jobs": {"deadline": 0.001, "arrivals": [arrivals] * 3}, "nodes": seats}
    assert np.isfinite(play_in_made_up_time(game)[1].utility).all()


def test_a_formula_game_refuses_it_with_the_reason():
    with pytest.raises(fogshare.InputError, match=r"budget learns from .* a `jobs` block"):
        fogshare.simulate("game1", strategy="budget")
