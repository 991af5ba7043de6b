"""The best that any scheduler could do with divisible jobs: two linear programs.

Times may differ by any factor, and the solver takes a coefficient under 1e-9 for 0. So each
variable is a fraction of the most that it could be, which leaves no coefficient above 1, and none
small unless it hardly matters. Each answer is then checked against the program's dual.
"""

import math
from typing import Any

import numpy as np

from shared.numerics.arrays import Floats, Ints

_VARIABLES_AT_ONCE = 2000  # small programs are solved side by side, as setting one up is slow
_TOLERANCES = {"primal_feasibility_tolerance": 1e-9, "dual_feasibility_tolerance": 1e-9}
_WIDEST_GAP = 1e-4  # what 100,000 coefficients that were taken for 0 could add up to
_SAME_CHANCE = 1 - 1e-7


def load_of(seconds: Floats, jobs: Floats, deadline: float) -> float:
    """Returns `jobs`, per task, as a fraction of what the nodes could finish by the deadline.

    `seconds` is the time of one job, nodes x tasks.
    """
    checked, plain = (
        float((shares(seconds, jobs) * seconds @ jobs).max()) / deadline
        for shares in (_even_shares, _unscaled_shares)
    )
    # A seed's game is rounded from this, and at a tie the last bit decides. So the program that
    # was released gives the digits wherever it is right.
    return plain if math.isclose(plain, checked, rel_tol=1e-7) else checked


def least_time(seconds: Floats, jobs: Floats) -> float:
    """How soon the nodes could finish `jobs`. An infinite time is a task that a node cannot run."""
    seconds, jobs = seconds[:, jobs > 0], jobs[jobs > 0]
    if not len(jobs):
        return 0.0
    if np.isinf(seconds).all(0).any():
        return math.inf
    times = np.where(np.isinf(seconds), 0, seconds)
    return float((_even_shares(seconds, jobs) * times @ jobs).max())


def most_on_time(cost: Floats, chance: Floats, offered: Ints) -> Floats:
    """For each row of `offered`, rounds x tasks, how many of its jobs could be on time.

    A job takes `cost` of all its node's time, and is on time by `chance`. Both are nodes x tasks.
    """
    distinct, row_of = np.unique(offered, axis=0, return_inverse=True)
    best = chance.max(0)
    most: Floats = distinct @ best
    # Most rounds of a game that is not overloaded fit under the same shares, on the surest nodes.
    is_sure = chance >= best * _SAME_CHANCE
    times = _even_shares(np.where(is_sure, cost, np.inf), offered.mean(0)) * cost
    doubtful = np.flatnonzero((distinct @ times.T).max(1) > 1)
    size = max(1, _VARIABLES_AT_ONCE // cost.size)
    for first in range(0, len(doubtful), size):
        rows = doubtful[first : first + size]
        most[rows] = np.minimum(most[rows], _most_jobs(cost, chance, distinct[rows]))
    return most.take(row_of.ravel())


def scaled_counts(counts: Ints, factor: float) -> Ints:
    """Counts times a factor, with each remainder carried to the next along the first axis."""
    totals = np.floor(counts.cumsum(0) * factor + 0.5).astype(np.int64)
    scaled: Ints = np.diff(totals, axis=0, prepend=0)
    return scaled


def _even_shares(seconds: Floats, jobs: Floats) -> Floats:
    """The shares with which the last node finishes soonest. An infinite time gets none."""
    from scipy import sparse  # slow to load, and a node never needs it

    (nodes, tasks), quickest = seconds.shape, seconds.min(0)
    speed = np.divide(quickest, seconds, out=np.ones((nodes, tasks)), where=seconds > quickest)
    by_speed: Floats = speed / speed.sum(0)
    if not (quickest * jobs).any():
        return by_speed
    # The unit of time is what the longest task would take if it had all nodes to itself.
    alone = quickest * jobs / (quickest * jobs).max() / speed.sum(0)
    alone /= alone.max()
    larger = np.maximum(by_speed, alone)
    share, time = (
        np.divide(each, larger, out=np.zeros_like(larger), where=by_speed > 0)
        for each in (by_speed, alone)
    )
    # The last variable is the part of every task that gets done in that time.
    value, limits = np.append(np.zeros(share.size), 1), np.repeat([1.0, 0.0], [nodes, tasks])
    matrix = sparse.hstack([_constraints(time[None], -share[None]), 1 - limits[:, None]])
    found, ceiling = _maximise(value, matrix, limits, 1)
    used = found[:-1].reshape(nodes, tasks)
    done = (used * share).sum(0)
    _check(1 / (used * time / done).sum(1).max(), ceiling)
    shares: Floats = used * share / done
    return shares


def _unscaled_shares(seconds: Floats, jobs: Floats) -> Floats:
    """Equals `_even_shares` if the times are alike. Otherwise the shares may be wrong, or NaN."""
    from scipy import sparse
    from scipy.optimize import linprog

    (nodes, tasks), work = seconds.shape, seconds * jobs
    with np.errstate(over="ignore"):
        time = np.minimum(work / (work.min(0).sum() / nodes or 1), 1e9)[None]
    matrix = _constraints(time, np.ones_like(time)).tocsr()
    result = linprog(
        np.append(np.zeros(work.size), 1),
        A_ub=sparse.hstack([matrix[:nodes], -np.ones((nodes, 1))]),
        b_ub=np.zeros(nodes),
        A_eq=sparse.hstack([matrix[nodes:], np.zeros((tasks, 1))]),
        b_eq=np.ones(tasks),
    )
    shares: Floats = result.x[:-1].reshape(nodes, tasks) if result.success else work * np.nan
    return shares


def _most_jobs(cost: Floats, chance: Floats, offered: Ints) -> Floats:
    """Bounds each round's jobs on time. A variable is the jobs that a node begins of a task."""
    rounds, jobs = len(offered), offered[:, None, :]
    share = 1 / np.maximum(cost * jobs, 1)
    time, value = share * jobs * cost, share * jobs * chance
    unit = value.max((1, 2)).clip(min=np.finfo(float).tiny)
    value /= unit[:, None, None]
    matrix = _constraints(time, share)
    found, ceiling = _maximise(value.ravel(), matrix, np.ones(matrix.shape[0]), rounds)
    _check((found * value.ravel()).reshape(rounds, -1).sum(1), ceiling)
    most: Floats = ceiling * unit
    return most


def _constraints(time: Floats, share: Floats) -> Any:
    """Builds the matrix that sums, in each round, every node's times and then every task's shares.
    Both arguments are rounds x nodes x tasks.
    """
    from scipy.sparse import coo_array

    (_, nodes, tasks), (round, node, task) = time.shape, np.indices(time.shape).reshape(3, -1)
    rows = round * (nodes + tasks) + np.array([node, nodes + task])
    return coo_array((np.append(time, share), (rows.ravel(), np.tile(np.arange(time.size), 2))))


def _maximise(value: Floats, matrix: Any, limits: Floats, programs: int) -> tuple[Floats, Floats]:
    """Solves programs side by side, for variables from 0 to 1 with `matrix @ variables <= limits`.
    Returns the variables, and an upper bound for each program that holds even if the solver erred.
    """
    from scipy.optimize import linprog

    result = linprog(-value, matrix, limits, bounds=(0, 1), options=_TOLERANCES)
    if not result.success:  # all zeros are a solution, and no variable is unbounded
        raise ArithmeticError(f"could not place the jobs: {result.message}")
    prices = np.maximum(-result.ineqlin.marginals, 0)
    parts = prices * limits, np.maximum(value - matrix.T @ prices, 0)
    return result.x.clip(0, 1), np.hstack([each.reshape(programs, -1) for each in parts]).sum(1)


def _check(reached: Floats, ceiling: Floats) -> None:
    if not np.allclose(reached, ceiling, rtol=_WIDEST_GAP, atol=0):
        raise ArithmeticError(f"could not place the jobs: reached {reached} of at most {ceiling}")
