from itertools import combinations

import numpy as np
import pytest

from shared.numerics.placement import load_of, most_on_time, scaled_counts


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


@pytest.mark.parametrize("seed", range(8))
def test_the_bound_of_two_nodes_is_the_least_of_its_dual(seed):
    """With a price on each node's time, a job is worth 1 less its cheapest run."""
    seconds, offered = network(seed, 2, 3)
    # The dual is linear between these lines, so it is least where two of them cross.
    lines = [(1, 0, 0), (0, 1, 0)]
    lines += [line for a, b in seconds.T for line in ((a, 0, 1), (0, b, 1), (a, -b, 0))]
    pairs = [np.array(pair, float) for pair in combinations(lines, 2)]
    prices = [np.linalg.solve(p[:, :2], p[:, 2]) for p in pairs if np.linalg.det(p[:, :2])]
    for jobs, found in zip(offered, most_on_time(seconds, offered, 0.5), strict=True):
        worth = (np.maximum(1 - (p[:, None] * seconds).min(0), 0) for p in prices)
        duals = [0.5 * p.sum() + jobs @ each for p, each in zip(prices, worth, strict=True)]
        assert found == pytest.approx(min(duals))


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
