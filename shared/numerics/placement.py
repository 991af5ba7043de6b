"""The best that any scheduler could do with divisible jobs and known times: two linear programs.

`seconds` is the time of one job, nodes x tasks. Each node has `deadline` seconds in a round.
"""

from typing import Any

import numpy as np

from shared.numerics.arrays import Floats, Ints

_VARIABLES_AT_ONCE = 2000  # small programs are solved side by side, as setting one up is slow


def load_of(seconds: Floats, jobs: Floats, deadline: float) -> float:
    """`jobs`, per task, over the most in the same mix that could all be on time."""
    return float((_even_shares(seconds, jobs) * seconds @ jobs).max() / deadline)


def most_on_time(seconds: Floats, offered: Ints, deadline: float) -> Floats:
    """For each row of `offered`, rounds x tasks, how many of its jobs could be on time."""
    distinct, row_of = np.unique(offered, axis=0, return_inverse=True)
    most: Floats = distinct.sum(1).astype(float)
    # Most rounds of a game that is not overloaded fit under the same shares.
    times = _even_shares(seconds, offered.mean(0)) * seconds
    doubtful = np.flatnonzero((distinct @ times.T).max(1) > deadline)
    size = max(1, _VARIABLES_AT_ONCE // seconds.size)
    for first in range(0, len(doubtful), size):
        rows = doubtful[first : first + size]
        most[rows] = np.minimum(most[rows], _most_jobs(seconds / deadline, distinct[rows]))
    return most.take(row_of.ravel())


def scaled_counts(counts: Ints, factor: float) -> Ints:
    """Counts times a factor, with each remainder carried to the next along the first axis."""
    totals = np.floor(counts.cumsum(0) * factor + 0.5).astype(np.int64)
    scaled: Ints = np.diff(totals, axis=0, prepend=0)
    return scaled


def _even_shares(seconds: Floats, jobs: Floats) -> Floats:
    """The shares with which the last node finishes soonest."""
    from scipy import sparse  # slow to load, and a node never needs it

    (nodes, tasks), work = seconds.shape, seconds * jobs
    times, sums = _constraints(work / (work.min(0).sum() / nodes or 1))
    found = _minimise(
        np.append(np.zeros(work.size), 1),
        A_ub=sparse.hstack([times, -np.ones((nodes, 1))]),
        b_ub=np.zeros(nodes),
        A_eq=sparse.hstack([sums, np.zeros((tasks, 1))]),
        b_eq=np.ones(tasks),
    )
    return found[:-1].reshape(nodes, tasks)


def _most_jobs(deadlines: Floats, offered: Ints) -> Floats:
    """The variables are the jobs that each node does of each task, round after round."""
    from scipy import sparse

    rounds, one_round = len(offered), sparse.vstack(_constraints(deadlines))
    found = _minimise(
        -np.ones(rounds * deadlines.size),
        A_ub=sparse.block_diag([one_round] * rounds),
        b_ub=np.hstack([np.ones((rounds, len(deadlines))), offered]).ravel(),
    )
    jobs: Floats = found.reshape(rounds, -1).sum(1)
    return jobs


def _constraints(weights: Floats) -> tuple[Any, Any]:
    """Matrices that give each node's weighted sum, and each task's plain one."""
    from scipy.sparse import coo_array

    (node, task), cell = np.indices(weights.shape).reshape(2, -1), np.arange(weights.size)
    bounded = np.minimum(weights.ravel(), 1e9)  # the solver takes far more for an error
    return coo_array((bounded, (node, cell))), coo_array((np.ones(cell.size), (task, cell)))


def _minimise(costs: Floats, **constraints: Any) -> Floats:
    from scipy.optimize import linprog

    result = linprog(costs, **constraints)
    assert result.success, result.message  # both programs are feasible and bounded
    found: Floats = result.x
    return found
