"""The social optimum, against brute force over requests."""

import re
from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import minimize

from fogshare import Solution, load_scenario, simulate, solve
from shared.kinds.formula.solution import solve_round
from shared.model import optimum_search
from shared.model.optimum import NoOptimumError, find_optimum
from shared.model.optimum_search import Search
from shared.model.parameters import Parameters
from shared.model.rewards import REWARDS
from tests.support.plain_game import game_in, random_game, scenario_of
from tests.support.plain_optimum import OWN_REWARDS, VALUES, brute_force, welfare

NEW_FIELDS = {"optimal_welfare", "efficiency", "no_efficiency_reason"}
GAME1 = game_in(load_scenario("game1"), 1)


@pytest.fixture(autouse=True)
def own_rewards(monkeypatch):
    for name, reward in OWN_REWARDS.items():
        monkeypatch.setitem(REWARDS, name, reward)


def one_task(rho, epsilon, kappa, **rest):
    return Parameters(*(np.array(each, float)[:, None] for each in (rho, epsilon, kappa)), **rest)


def small_game(seed, nodes, tasks=1, **rest):
    """Some nodes bring the others more than they cost, and some less."""
    return random_game(seed, nodes, tasks, epsilon=(0.02, 0.2), kappa=(0.05, 1), **rest)


def check(game, best):
    """The optimum is attained by allowed requests, and is the best that brute force found."""
    found = find_optimum(game)
    assert ((found.request >= 0) & (found.request <= 1)).all()
    if game.capacity is not None:
        assert (found.request.sum(-1) <= game.capacity[:, 0] * (1 + 1e-15)).all()
    assert welfare(game, found.request) == pytest.approx(found.welfare, rel=1e-12)
    assert best <= found.bound + 1e-12 * abs(best)
    assert found.bound - found.welfare <= 1e-6 * abs(found.welfare) + 1e-12
    assert found.welfare == pytest.approx(best, rel=2e-6)
    return found


def check_without_capacity(game):
    best = brute_force(game)
    check(game, best)
    for tolerance in (np.inf, 0.01):  # a search that stops early must not have cut off the peak
        with np.errstate(all="ignore"):
            assert best <= Search(game).run(tolerance=tolerance).bound + 1e-12 * abs(best)


@pytest.mark.parametrize(
    ("name", "optimum", "percent"),
    [("game1", 1.500, 94), ("game2-k5", 8.282, 61), ("game2-k10", 9.676, 88)],
)
def test_the_papers_games(name, optimum, percent):
    solution = solve(name)
    assert solution.optimal_welfare == pytest.approx(optimum, abs=5e-4)
    assert solution.efficiency == solution.welfare / solution.optimal_welfare
    assert round(100 * solution.efficiency) == percent
    assert solution.no_efficiency_reason is None
    assert solve(name) == solution


@pytest.mark.parametrize("barrier", [0, 0.3])
@pytest.mark.parametrize(("seed", "reward"), list(enumerate(VALUES)))
def test_it_agrees_with_brute_force(seed, reward, barrier):
    check_without_capacity(small_game(seed, 2, barrier=barrier, reward=reward))


@pytest.mark.slow
@pytest.mark.parametrize("barrier", [0, 0.01, 1.5])
@pytest.mark.parametrize("reward", ["exponential", "logarithmic", "root", "straight", "large"])
@pytest.mark.parametrize(("nodes", "tasks"), [(1, 2), (3, 1), (2, 2)])
def test_it_agrees_with_brute_force_on_more_shapes(nodes, tasks, reward, barrier):
    check_without_capacity(small_game(nodes + tasks, nodes, tasks, barrier=barrier, reward=reward))


def test_the_higher_of_two_peaks_is_found_where_a_climb_finds_the_lower():
    game = one_task([0.5, 0.3], [0.14, 0.13], [0.56, 0.02])
    climbed = minimize(lambda x: -welfare(game, x[:, None]), [0.05, 0.03], bounds=[(1e-9, 1)] * 2)
    assert climbed.x.sum() < 1e-3
    found = check(game, brute_force(game))
    assert found.welfare > -climbed.fun + 0.05
    assert found.request.sum() == pytest.approx(1.34, abs=0.01)


def test_the_optimum_can_be_a_limit_of_ever_smaller_requests():
    found = find_optimum(one_task([0.5] * 4, [0] * 4, [0.3] * 4))
    assert found.welfare == pytest.approx(4 * 0.5 * (1 - np.exp(-0.25 / 0.5)), rel=1e-9)
    assert 0 < found.request.sum() < 1e-9


@pytest.mark.parametrize(
    ("capacity", "barrier", "reward"),
    [
        ([0.6, 0.6], 0.1, "exponential"),
        pytest.param([2, 2], 0, "exponential", marks=pytest.mark.slow),
        pytest.param([0.3, 0.5], 0.2, "logarithmic", marks=pytest.mark.slow),
        pytest.param([0.5, np.inf], 0.3, "root", marks=pytest.mark.slow),
    ],
)
def test_capacities_that_can_be_certified(capacity, barrier, reward):
    game = replace(GAME1, capacity=np.array(capacity)[:, None], barrier=barrier, reward=reward)
    found, free = check(game, brute_force(game)), find_optimum(replace(game, capacity=None))
    assert (found.welfare < 0.99 * free.welfare) == (min(capacity) < 1)


def test_capacities_that_the_optimum_fits_leave_it_alone():
    game = game_in(load_scenario("game2-k5"), 1)
    solution = solve(scenario_of(game, [{"capacity": 1}] * 5))
    assert sum(solution.request[0]) == pytest.approx(1)
    assert solution.optimal_welfare == pytest.approx(8.282, abs=5e-4)


def test_other_capacities_give_null_and_a_range_that_holds_the_optimum():
    game = replace(GAME1, capacity=np.full((2, 1), 0.6))
    solution = solve(scenario_of(game, [{"capacity": 0.6}] * 2))
    assert solution.optimal_welfare is solution.efficiency is None
    assert "capacities" in solution.no_efficiency_reason
    low, high = map(float, re.findall(r"\d\.\d+", solution.no_efficiency_reason))
    assert solution.welfare <= low <= brute_force(game) + 1e-6 < high < 1.48  # 1.5 without them


def test_a_lone_node_is_efficient_whatever_its_capacity():
    solution = solve(scenario_of(small_game(0, 1, 3, barrier=0.2), [{"capacity": 0.1}]))
    assert sum(solution.request[0]) == pytest.approx(0.1)
    assert solution.efficiency == 1


@pytest.mark.parametrize("nodes", [1, 3])
def test_a_game_not_worth_playing_has_an_optimum_of_0_and_no_efficiency(nodes):
    solution = solve(scenario_of(one_task([1] * nodes, [0] * nodes, [2] * nodes, barrier=1.0)))
    assert (solution.optimal_welfare, solution.efficiency) == (0, None)
    assert "above 0" in solution.no_efficiency_reason


def test_only_the_seats_that_play_and_the_parameters_in_force_count():
    game = small_game(1, 3)
    change = {"round": 9, "node": "fn1", "kappa": [0.01]}
    scenario = load_scenario(scenario_of(game, [{}, {}, {"last_round": 5}], changes=[change]))
    best = brute_force(game_in(scenario, 9).of(slice(2)))
    assert solve(scenario, round=9).optimal_welfare == pytest.approx(best, rel=2e-6)


@pytest.mark.parametrize("reward", ["exponential", "logarithmic"])
@pytest.mark.parametrize(
    "extremes",
    [
        {"rho": (1e-300, 1e300)},
        {"rho": (1e-60, 1e-50), "epsilon": (1e-300, 1e-200), "barrier": 2000.0},
        {"kappa": (1e-30, 1e6), "barrier": 1e-300},
        {"epsilon": (1e3, 1e6), "kappa": (1e3, 1e6), "barrier": 1e6},
    ],
)
def test_extreme_games_are_solved_without_a_warning_and_stay_below_the_bound(extremes, reward):
    game = random_game(3, 4, 2, reward=reward, **extremes)
    found, rng = find_optimum(game), np.random.default_rng(0)
    nearby = found.request * np.exp(rng.normal(size=(2000, 4, 2)) * rng.random((2000, 1, 1)) ** 4)
    assert welfare(game, nearby.clip(0, 1)).max() <= found.bound + 1e-12 * abs(found.bound)
    solution = solve(scenario_of(game))
    assert solution.optimal_welfare >= solution.welfare


def test_the_largest_games_are_refused_at_once():
    ones = np.broadcast_to(1.0, (1000, 2000))
    with pytest.raises(NoOptimumError, match="too much work"):
        find_optimum(Parameters(ones, ones, ones))


def test_a_search_that_runs_out_of_work_leaves_the_equilibrium(monkeypatch):
    monkeypatch.setattr(optimum_search, "_MOST_WORK", 20_000)
    solution = solve("game1")
    assert solution.welfare == pytest.approx(1.414166)
    assert solution.optimal_welfare is solution.efficiency is None
    assert "too much work" in solution.no_efficiency_reason


def test_the_size_of_a_batch_does_not_matter(monkeypatch):
    game = small_game(0, 3, 2, barrier=0.1)
    whole = find_optimum(game)
    monkeypatch.setattr(optimum_search, "_BATCH_CELLS", 30)
    batched = find_optimum(game)
    assert (batched.welfare, batched.bound) == pytest.approx((whole.welfare, whole.bound), 1e-12)


def test_the_optimum_can_be_left_out_and_a_games_measures_seek_it_once(monkeypatch):
    first = simulate("game1", rounds=3).measures
    monkeypatch.delattr(Search, "run")
    assert solve_round(load_scenario("game1"), optimum=False).efficiency is None
    assert simulate("game1", rounds=3).measures == first


def test_a_solution_saved_without_the_optimum_still_loads():
    saved = solve("game1").model_dump(exclude=NEW_FIELDS)
    assert Solution(**saved).model_dump(include=NEW_FIELDS) == dict.fromkeys(NEW_FIELDS)


@pytest.mark.parametrize("barrier", [0.05, 0.5, 2])
def test_with_a_barrier_a_request_costs_its_share_of_the_whole_and_not_of_the_total(barrier):
    """With linear rewards only the cheaper node asks, for the x at which d / (x + d)^2 = c."""
    cost = 0.4 - 0.03
    request = min(np.sqrt(barrier / cost) - barrier, 1)
    game = one_task([1e9, 1e9], [0.01, 0.02], [0.4, 0.9], barrier=barrier)
    expected = request / (request + barrier) - cost * request
    assert solve(scenario_of(game)).optimal_welfare == pytest.approx(expected, 1e-6)
