"""What a node can expect of jobs with log-normal times, which a deadline cuts off.

A job that begins with r seconds left is on time by a chance of F(r), and takes M(r), the mean of
its time cut off at r. The mean time alone says too little: a rare long job raises it by any
amount, and yet costs only the rest of one round.

A node's jobs take at most the deadline D together, and at most one is cut off. Charge each job its
time, and c more if it is cut off: then for any c >= 0, the charges add up to at most D + c. A job's
expected charge is M(r) + c (1 - F(r)), which is at least t F(r) if t is the least ratio of the two
over r <= D. So a node's expected jobs on time, each times its task's t, add up to at most D + c.
They are also at most F(D) of the jobs that it is dealt.

For times that vary little, c = 0 and t is the mean. Each node gets the c that allows it least.
"""

import numpy as np

from shared.numerics.arrays import Floats, Ints

_CHARGES = (0, *0.5 ** np.arange(12, -1, -1))  # the values of c to try, in deadlines
_FARTHEST = 30  # standard deviations: beyond them a chance is under 1e-197
_BISECTIONS = 30
_NO_TIME = 1e-12  # of a deadline; no game offers enough jobs for less to matter
_NEARLY = 0.999  # once t is this share of the mean time, no other c is worth trying
_PRICES = np.linspace(0, 1, 201)[1:]


def cost_and_chance(seconds: Floats, deadline: float, spread: float) -> tuple[Floats, Floats]:
    """Turns mean times, nodes x tasks, into t F(D) / (D + c) and F(D) for `most_on_time`."""
    from scipy.special import ndtr  # slow to load, and a node never needs it

    mean = seconds / deadline
    if not spread:
        return np.where(mean <= 1, mean, 0), (mean <= 1).astype(float)
    with np.errstate(divide="ignore", over="ignore"):
        due = (spread / 2 - np.log(mean) / spread).clip(-_FARTHEST, _FARTHEST)
    chance = np.where(due > -_FARTHEST, ndtr(due), 0)
    cost, fewest = np.zeros_like(mean), np.full(len(mean), np.inf)
    for charge in _CHARGES:
        each = _least_charge(mean, spread, due, charge) / (1 + charge)
        jobs = -(chance * np.log(each.clip(min=_NO_TIME))).sum(1)  # a geometric mean, in effect
        is_tighter = jobs < fewest
        cost[is_tighter], fewest[is_tighter] = (each * chance)[is_tighter], jobs[is_tighter]
        if (each >= _NEARLY * mean).all():
            break
    return cost, chance


def most_before_a_block(chance: Floats, jobs: Ints) -> Floats:
    """Bounds the jobs on time for each total in `jobs`, as a late job blocks those behind it.

    So a node's j-th job is on time by a chance of at most p^j, where p is its best F(D). At any
    price for a job, all jobs are worth at most their price and what these chances exceed it by.
    """
    log_p = np.log(chance.max(1).clip(1e-300, np.nextafter(1, 0)))
    above = np.floor(np.log(_PRICES[:, None]) / log_p)  # how many of each node's chances
    excess = np.exp(log_p) * np.expm1(above * log_p) / np.expm1(log_p) - _PRICES[:, None] * above
    most: Floats = (jobs[:, None] * _PRICES + excess.sum(1)).min(1)
    return most


def _least_charge(mean: Floats, spread: float, due: Floats, charge: float) -> Floats:
    """Returns t, in deadlines. A time left is given as z, in standard deviations of log time.

    The ratio falls while the hazard rate times (M + c) / F is above 1. A log-normal's hazard rate
    has one peak, so the ratio falls and then rises, and bisection finds its least.
    """
    from scipy.special import ndtr

    def at(z: Floats) -> tuple[Floats, Floats, Floats, Floats]:
        """r, F(r), 1 - F(r) and M(r)."""
        left, late = mean * np.exp(spread * z - spread**2 / 2), ndtr(-z)
        return left, ndtr(z), late, mean * ndtr(z - spread) + left * late

    low, high = np.full_like(due, -_FARTHEST), due
    for _ in range(_BISECTIONS):
        left, on_time, late, taken = at(z := (low + high) / 2)
        density = np.exp(-(z**2) / 2) / np.sqrt(2 * np.pi)
        falls = density * (taken + charge) > on_time * late * spread * left
        low, high = np.where(falls, z, low), np.where(falls, high, z)
    _, on_time, late, taken = at(high)
    least: Floats = (taken + charge * late) / on_time
    return least
