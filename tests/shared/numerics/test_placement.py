from fractions import Fraction
from itertools import combinations

import numpy as np
import pytest
from scipy.optimize import linprog

from shared.numerics import placement
from shared.numerics.placement import load_of, scaled_counts

exact = np.vectorize(Fraction, otypes=[object])


def most_on_time(seconds, offered, deadline):
    return placement.most_on_time(seconds / deadline, np.ones_like(seconds), offered)


def network(seed, nodes, tasks):
    rng = np.random.default_rng(seed)
    return np.exp(rng.uniform(-6, -2, (nodes, tasks))), rng.integers(0, 150, (12, tasks))


def test_one_task_goes_by_the_sum_of_speeds():
    seconds, offered = network(1, 7, 1)
    most = (0.1 / seconds).sum()
    assert offered.min() < most < offered.max()
    assert most_on_time(seconds, offered, 0.1) == pytest.approx(np.minimum(offered[:, 0], most))
    assert load_of(seconds, np.array([90.0]), 0.1) == pytest.approx(90 / most)


@pytest.mark.parametrize("seed", range(5))
def test_one_node_takes_the_shortest_jobs_first(seed):
    seconds, offered = network(seed, 1, 5)
    for jobs, found in zip(offered, most_on_time(seconds, offered, 2), strict=True):
        times = np.sort(np.repeat(seconds[0], jobs))
        assert found == pytest.approx(np.interp(2, [0, *times.cumsum()], range(len(times) + 1)))


def wide(rng, *shape):
    """Times from a day down to a second, a microsecond, or far less."""
    return 10 ** rng.uniform(rng.choice([0, -6, -15, -100]), 4.9, shape)


@pytest.mark.parametrize("seed", range(20))
def test_the_bound_of_two_nodes_is_the_least_of_its_dual(seed):
    """With a price on each node's time, a job is worth its best chance less that run's price."""
    rng = np.random.default_rng(seed)
    cost, chance = wide(rng, 2, 3) / 1e4, rng.choice([1, 1, 0.7, 1e-12, 0], (2, 3))
    offered = (10 ** rng.uniform(-1, 5, (4, 3))).astype(int)
    costs, chances = exact(cost), exact(chance)
    # The dual is linear between these lines, so it is least where two of them cross.
    lines = [(1, 0, 0), (0, 1, 0)]
    for (a, b), (p, q) in zip(costs.T, chances.T, strict=True):
        lines += [(a, 0, p), (0, b, q), (a, -b, p - q)]
    crossings = [
        np.array([c * e - b * f, a * f - c * d]) / Fraction(a * e - b * d)
        for (a, b, c), (d, e, f) in combinations(lines, 2)
        if a * e != b * d
    ]
    prices = [each for each in crossings if min(each) >= 0]
    worths = [np.maximum((chances - each[:, None] * costs).max(0), 0) for each in prices]
    for jobs, found in zip(offered, placement.most_on_time(cost, chance, offered), strict=True):
        pairs = zip(prices, worths, strict=True)
        least = float(min(sum(price) + worth @ jobs.astype(object) for price, worth in pairs))
        assert least * (1 - 1e-12) <= found <= least * (1 + 1e-6)


@pytest.mark.parametrize("seed", range(20))
def test_the_load_of_two_nodes_is_the_most_of_its_dual(seed):
    """With weights on the nodes that sum to 1, every task goes to the one that weighs least."""
    rng = np.random.default_rng(seed)
    seconds, jobs = wide(rng, 2, 4), wide(rng, 4)
    first, second = exact(seconds) * exact(jobs)
    weights = second / (first + second)
    most = max(np.minimum(weight * first, (1 - weight) * second).sum() for weight in weights)
    assert load_of(seconds, jobs, 2) == pytest.approx(float(most / 2), rel=1e-6, abs=0)


@pytest.mark.parametrize("seed", range(20))
def test_nodes_that_differ_only_in_speed_have_the_load_of_one_with_all_their_speed(seed):
    rng = np.random.default_rng(seed)
    slowness, sizes, jobs = wide(rng, 30), wide(rng, 5) / 1e5, wide(rng, 5)
    expected = sizes @ jobs / (1 / slowness).sum()
    assert load_of(np.outer(slowness, sizes), jobs, 1) == pytest.approx(expected, rel=1e-6, abs=0)


def test_a_wrong_answer_of_the_solver_is_not_passed_on(monkeypatch):
    def careless(*arguments, **options):
        result = linprog(*arguments, **options)
        result.x[result.x.argmax()] /= 2
        return result

    monkeypatch.setattr("scipy.optimize.linprog", careless)
    with pytest.raises(ArithmeticError, match="could not place"):
        load_of(network(0, 4, 6)[0], np.arange(1.0, 7), 1)


@pytest.mark.parametrize("seed", range(4))
def test_load_one_is_the_most_at_which_the_bound_is_whole(seed):
    seconds, offered = network(seed, 9, 4)
    full = (offered[0] + 1) / load_of(seconds, offered[0] + 1.0, 1e4)
    jobs = np.array([0.999 * full, 1.01 * full]).astype(int)
    under, over = most_on_time(seconds, jobs, 1e4) / jobs.sum(1)
    assert under == pytest.approx(1) and over < 0.9999


def test_extreme_times_are_solved():
    seconds, offered = np.array([[0, 86_400, 1e-12], [0, 86_400, 86_400]]), np.array([[5, 9, 7]])
    assert most_on_time(seconds, offered, 0.001) == pytest.approx([12])
    assert load_of(seconds, np.zeros(3), 0.001) == 0


def test_scaled_counts_carry_their_remainders():
    assert scaled_counts(np.array([1, 1, 1, 1, 0, 6]), 0.25).tolist() == [0, 1, 0, 0, 0, 2]
