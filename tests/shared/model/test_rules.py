import numpy as np
import pytest
from scipy import stats
from scipy.special import wrightomega

from fogshare import load_scenario
from shared.kinds.formula.rules import FormulaRules
from shared.model.parameters import total_of
from shared.numerics.omega import wright_omega
from shared.seeds import Draws
from tests.support import plain_game as plain


def rules_of(seeds=None, **fields):
    return FormulaRules(load_scenario({"preset": "game1"} | fields), seeds)


def test_worked_example():
    _, _, allocation, utility, *_ = rules_of(noise=0).resolve(
        1, np.array([[0.5, 0.2], [0.25, 0.6]])
    )
    np.testing.assert_allclose(allocation, [[2 / 3, 1 / 4], [1 / 3, 3 / 4]], rtol=1e-15)
    expected = [[0.49591543, 0.06073467], [0.10574795, 0.62826312]]
    np.testing.assert_allclose(utility, expected, atol=5e-9, rtol=0)


@pytest.mark.parametrize("reward", ["exponential", "logarithmic"])
@pytest.mark.parametrize("barrier", [0.0, 0.3])
def test_utility_and_gradient_follow_the_definition(reward, barrier):
    game = plain.random_game(1, 4, 3, reward=reward, barrier=barrier)
    request = np.random.default_rng(2).random((4, 3))
    others = request.sum(0) - request
    rules = FormulaRules(load_scenario(plain.scenario_of(game, noise=0)))
    _, _, allocation, utility, *_ = rules.resolve(1, request)
    np.testing.assert_allclose(allocation, request / (request.sum(0) + barrier))
    np.testing.assert_allclose(utility, plain.utility(game, slice(None), request, others))
    slope = plain.utility(game, slice(None), request + 1e-30j, others).imag * 1e30
    np.testing.assert_allclose(game.gradient(request, others), slope)


def test_zero_and_subnormal_requests():
    _, _, allocation, utility, *_ = rules_of(noise=0).resolve(
        1, np.array([[0, 5e-324], [0, 1.5e-323]])
    )
    assert allocation.tolist() == [[0, 0.25], [0, 0.75]]
    expected = [[0, 0.5 * (1 - np.exp(-0.5))], [0, 0.85 * (1 - np.exp(-0.75 / 0.85))]]
    np.testing.assert_allclose(utility, expected)


def test_a_request_of_zero_earns_epsilon_and_an_absent_seat_nothing():
    request = np.array([[0.0, 0.0], [0.5, 1.0]])
    assert rules_of(noise=0).resolve(1, request).utility[0].tolist() == [0.05, 0.03]
    assert rules_of().resolve(1, request, np.array([False, True])).utility[0].tolist() == [0, 0]


@pytest.mark.parametrize("reward", ["exponential", "logarithmic"])
@pytest.mark.parametrize("others", [0, 5e-324, 1e-250, 1e-30, 1e-6, 0.3, 9_999])
def test_best_utility_matches_an_optimiser(reward, others):
    game = plain.random_game(3, 12, 1, (1e-8, 1e8), (1e-3, 1), (1e-3, 100), reward=reward)
    rivals = np.array([max(others, 1e-200)])  # nearer 0 the optimiser's grid has no points
    expected = [plain.best_fixed(k, [(game, rivals)]) for k in range(12)]
    found = game.best_utility(np.full((12, 1), others, float))
    np.testing.assert_allclose(found[:, 0], expected, rtol=1e-11, atol=1e-11)


@pytest.mark.parametrize("reward", ["exponential", "logarithmic"])
def test_best_response_within_capacity_matches_slsqp(reward):
    capacity = np.array([[1e-4], [0.05], [0.3], [0.9], [2.5], [np.inf]])
    game = plain.random_game(4, 6, 5, epsilon=(0.01, 0.5), reward=reward, capacity=capacity)
    others = np.random.default_rng(5).random((6, 5))
    assert (game.best_response(others).sum(-1) <= capacity[:, 0] * (1 + 1e-12)).all()
    expected = [plain.best_fixed(k, [(game, others[k])]) for k in range(6)]
    np.testing.assert_allclose(game.best_utility(others).sum(-1), expected, atol=1e-10, rtol=0)


def test_capacity_left_over_goes_to_a_subsidised_task_without_rivals():
    game = plain.random_game(1, 1, 2, epsilon=(0.3, 0.3), kappa=(0.1, 0.1), capacity=np.c_[[0.5]])
    rewards = (game.rho * (1 - np.exp(-1 / game.rho))).sum()
    assert game.best_utility(np.zeros((1, 2))).sum() == pytest.approx(rewards + 0.2 * 0.5, 1e-12)


def test_wright_omega_matches_scipy_and_ignores_its_neighbours():
    z = np.concatenate([np.linspace(-33, 33, 50_001), -np.logspace(0, 2.8), np.logspace(0, 300)])
    omega = wright_omega(z)
    np.testing.assert_allclose(omega, wrightomega(z), rtol=1e-13)
    assert [wright_omega(np.array([each]))[0] for each in z[::97]] == omega[::97].tolist()


@pytest.mark.parametrize("nodes, tasks", [(3, 1), (40, 1), (40, 2), (300, 1), (17, 33), (1, 70)])
def test_totals_have_the_same_bits_in_any_batch_and_layout(nodes, tasks):
    batch = np.random.default_rng(1).random((8, 9, nodes, tasks))
    alone = np.array([[total_of(game) for game in games] for games in batch])
    assert np.array_equal(total_of(batch), alone)
    assert np.array_equal(total_of(np.asfortranarray(batch)), alone)


def test_noise_depends_only_on_seed_round_node_and_task():
    nothing, rounds = np.zeros((2, 2)), [5000, 1, 1023, 1024, 2]
    backwards = rules_of(seed=7)
    noise = {t: backwards.resolve(t, nothing).utility for t in rounds}
    assert len(np.unique(list(noise.values()))) == 20
    batch = rules_of([3, 7], strategy="random", rounds=6000, feedback={"loss": 0.5})
    more_nodes = rules_of(seed=7, nodes=[{"rho": [1, 1], "epsilon": [0, 0], "kappa": [1, 1]}] * 5)
    request = np.array([[0.5, 0.2], [0.25, 0.6]])
    for t in sorted(rounds):
        other_seed, same_seed = batch.resolve(t, np.zeros((2, 2, 2))).utility
        assert np.array_equal(same_seed, noise[t])
        assert (other_seed != noise[t]).all()
        assert np.array_equal(more_nodes.resolve(t, np.zeros((5, 2))).utility[:2], noise[t])
        added = (
            backwards.resolve(t, request).utility - rules_of(noise=0).resolve(t, request).utility
        )
        np.testing.assert_allclose(added, noise[t], atol=1e-15)


@pytest.mark.parametrize("kind", ["normal", "uniform", "sign"])
def test_draws_have_their_distribution_and_are_independent(kind):
    streams = [Draws(np.array([1, 2]), 3, kind, stream) for stream in (0, 1)]
    values = np.array([[draws[t] for draws in streams] for t in range(6000)]).reshape(6000, -1)
    if kind == "sign":
        assert set(values.flat) == {-1, 1}
        assert stats.binomtest(int((values > 0).sum()), values.size).pvalue > 1e-3
    else:
        assert stats.kstest(values.ravel(), kind.replace("normal", "norm")).pvalue > 1e-3
    next_round = np.hstack([values[1:], values[:-1]])
    assert np.abs(np.corrcoef(next_round.T) - np.eye(24)).max() < 0.06


def test_a_draw_that_is_kept_or_changed_affects_no_other():
    draws = Draws(4, 3, "uniform")
    kept, expected = draws[1], draws[1].tolist()
    draws[1][:] = 0
    assert draws[1].tolist() == expected
    assert draws[100_000].tolist() != expected
    assert kept.tolist() == expected


@pytest.mark.parametrize("tasks", [1, 30])
def test_a_large_live_game_has_the_noise_and_losses_of_the_simulators(tasks):
    node = {"rho": [0.9] * tasks, "epsilon": [0] * tasks, "kappa": [0.1] * tasks}
    fields = {"nodes": [node] * 1001, "tasks": [], "seed": 7, "feedback": {"loss": 0.3}}
    live, simulated = rules_of(**fields), rules_of([7], **fields)
    request = np.full((1001, tasks), 0.5)
    for round in (1, 2, 33, 34, 67, 68, 69, 3, 999, 1000, 2047, 2048):
        expected = simulated.resolve(round, request[None]).utility
        np.testing.assert_array_equal(
            live.resolve(round, request).utility, expected[0], strict=True
        )
        np.testing.assert_array_equal(live.arrives(round), simulated.arrives(round)[0])


@pytest.mark.parametrize("kind", ["uniform", "normal", "sign"])
def test_a_seed_that_a_batch_repeats_draws_as_it_does_alone(kind):
    seeds = np.array([[5, 3], [9, 5], [5, 3]])
    batch = Draws(seeds, 3, kind)
    for index in (0, 1, 5000):
        alone = [[Draws(seed, 3, kind)[index] for seed in row] for row in seeds]
        np.testing.assert_array_equal(batch[index], np.array(alone), strict=True)
