"""The Nash equilibrium of a game, certified by what nodes would gain by leaving it.

Given a task's total D = S + d, each node's request follows from its reward. So the unknowns are
the totals, one for each task, and the equations say that the requests add up to them.
Bounds such as 1e-100 and 1e-300 only keep a quotient or a logarithm finite.
"""

from dataclasses import dataclass

import numpy as np

from shared.errors import NoEquilibriumError
from shared.model.parameters import Parameters, total_of
from shared.model.rewards import RewardFunction
from shared.model.shares import proportional_share
from shared.numerics.arrays import Floats, Ints
from shared.numerics.roots import newton_root, ration

_TOLERANCE = 1e-9  # the most that a node may still gain, over the largest utility if that passes 1
# A tiny rho can put the true total below every float. Shares are kept, at this total.
_LOG_SMALLEST_TOTAL = np.log(1e-150)
# ln D falls as far as ln R'(1). Searches start this much lower, for a large cost or a crowd.
_LOG_MARGIN = 60

# The search under capacities. These decide how soon it ends, and whether it does in a hard game.
# They cannot make an answer wrong, since each is certified. "Error" is `_Guess.error`.
_MOST_STEPS = 400
_SOLVED = 1e-11  # an error small enough to stop at
_ROUNDING = 1e-9  # below this error, a step that does not help has met rounding
_FIRST_DAMPING, _LEAST_DAMPING = 0.1, 1e-3
_EASE, _TIGHTEN = 3, 8  # damping is divided after a step that helps, and multiplied after another
_NO_WORSE = 1.0001  # a step that raises the error by less than this factor crosses a flat stretch
_STALLED = 1e3  # past this damping x error, the totals only follow the requests
_REACH_PER_LOG = 1 / 4  # a step moves ln D by at most 1, plus this share of |ln D|


@dataclass(frozen=True, eq=False)
class Equilibrium:
    """The solver's answer, as arrays of nodes x tasks for the nodes that play."""

    request: Floats
    allocation: Floats
    utility: Floats
    """Each node's utility, summed over the tasks, and net of what it pays."""
    largest_gain: float
    """The most that one node gains by deviating: the solver's certificate."""
    payment: Floats | float = 0.0
    """Each node's, summed over the tasks."""

    @property
    def welfare(self) -> float:
        return float((self.utility + self.payment).sum())


def find_equilibrium(game: Parameters) -> Equilibrium:
    """Solve a game of nodes x tasks, or say why there is no answer."""
    if len(game.rho) < 2:
        request = lone_request(game)
    else:
        log_total = _totals_without_capacity(game)
        request = _requests_at_total(game.reward_function, game.tame_rho, game.cost, log_total)[0]
        if game.capacity is not None and (request.sum(-1) > game.capacity[:, 0]).any():
            request = _requests_under_capacity(game, _scaled_to_capacity(game, request, log_total))
    total = total_of(request)
    allocation = proportional_share(request, total, game.barrier)
    utility = game.utility(request, total).sum(-1)
    gain = float(game.gain(request).max())
    if not gain <= _TOLERANCE * max(1.0, float(np.abs(utility).max())):
        raise NoEquilibriumError(
            f"the solver found no equilibrium: at its best profile a node still gains {gain:.3g}"
        )
    return Equilibrium(request, allocation, utility, gain)


def lone_request(game: Parameters) -> Floats:
    if len(game.rho) == 0:
        raise NoEquilibriumError("no node is playing, so there is no equilibrium")
    request = game.best_response(np.zeros_like(game.rho))
    if game.barrier == 0 and (game.cost > 0).any():
        raise NoEquilibriumError(
            "a lone node has no equilibrium without a barrier: any tiny request wins a whole task, "
            "and a smaller one costs less. Add a node, or set barrier above 0"
        )
    return request


def _total_from_log(log_total: Floats) -> Floats:
    return np.exp(np.maximum(log_total, _LOG_SMALLEST_TOTAL))


def _requests_at_total(
    reward: RewardFunction, rho: Floats, cost: Floats, log_total: Floats
) -> tuple[Floats, Floats]:
    """The requests that are best responses where ln D is `log_total`, and their slopes in ln cost.

    A node that pays nothing asks for 1, even where that is more than D: such a D is too small.
    """
    total, paying = _total_from_log(log_total), cost > 0
    share = reward.stable_share(np.log(np.maximum(cost, 1e-300)) + log_total, rho)
    share = share.clip(0, 1)
    request = np.where(paying, np.minimum(share * total, 1), 1)
    inside = (request > 0) & (request < 1)
    return request, inside * total * (share - 1) / (1 + (1 - share) * reward.bend(share, rho))


def _log_barrier(game: Parameters) -> float:
    return float(np.log(game.barrier)) if game.barrier else -np.inf


def _lowest_log_total(game: Parameters) -> Floats:
    lowest: Floats = game.reward_function.log_least_slope(game.tame_rho).min(0) - _LOG_MARGIN
    return lowest


def _totals_without_capacity(game: Parameters) -> Floats:
    """Finds each task's ln D by one root search, since shares fall as the total grows."""
    nodes, tasks = game.rho.shape

    def excess(columns: Ints, log_total: Floats) -> tuple[Floats, Floats]:
        rho, cost = game.tame_rho.take(columns, 1), game.cost.take(columns, 1)
        request, slope = _requests_at_total(game.reward_function, rho, cost, log_total)
        total, barred = _total_from_log(log_total), np.exp(_log_barrier(game) - log_total)
        change = (slope - (request == 1)).sum(0) / total - barred
        return request.sum(0) / total + barred - 1, change

    certain = (game.cost <= 0).sum(0) + game.barrier
    low = np.log(certain, out=_lowest_log_total(game), where=certain > 0)
    high = np.full(tasks, np.log(nodes + game.barrier))
    # In a crowd, D is close to 1 / cost; among a few nodes it is a small multiple less.
    start = np.clip(-np.log(np.maximum(game.cost.mean(0), 1e-9)) - 1, low, high)
    return newton_root(excess, low, high, start, unit=1)[1]


@dataclass(frozen=True, eq=False)
class _Guess:
    """What the nodes ask for at some totals, each within its capacity."""

    log_total: Floats
    request: Floats
    mismatch: Floats
    """Per task: (S + d) / D - 1."""
    jacobian: Floats
    """The derivatives of the mismatch with respect to ln D."""

    @property
    def error(self) -> float:
        """The size of the mismatch, flattened so that one task far off does not hide the rest."""
        return float(np.linalg.norm(np.arcsinh(self.mismatch)))


def _guess_at(game: Parameters, log_total: Floats) -> _Guess:
    assert game.capacity is not None
    reward, rho = game.reward_function, game.tame_rho

    def demand(rows: Ints, price: Floats) -> tuple[Floats, Floats]:
        cost = game.cost.take(rows, 0) + price
        request, slope = _requests_at_total(reward, rho.take(rows, 0), cost, log_total)
        return request, slope / np.maximum(cost, 1e-100)

    rise = reward.rise(rho).max(-1)
    found = ration(demand, game.cost, np.minimum(game.capacity[:, 0], len(log_total)), rise)
    request, by_price, total = found.request, found.slope, _total_from_log(log_total)
    by_cost = _requests_at_total(reward, rho, game.cost + found.price[:, None], log_total)[1]
    by_total = np.where(request < 1, request + by_cost, 0)
    # A node at its capacity takes what it adds to one task from the others, through its price.
    bound = found.price > 0
    given_up = by_price[bound] / np.minimum(by_price[bound].sum(-1, keepdims=True), -1e-300)
    shares = request.sum(0) / total + np.exp(_log_barrier(game) - log_total)
    jacobian = (np.diag(by_total.sum(0)) - given_up.T @ by_total[bound]) / total[:, None]
    return _Guess(log_total, request, shares - 1, jacobian - np.diag(shares))


def _requests_under_capacity(game: Parameters, start: Floats) -> Floats:
    """Capacities couple the tasks, so all totals are searched at once, from ln D = `start`.

    The steps are Newton's, damped by the mismatch as in Levenberg's method. Where those stall at a
    kink, more damping makes each total simply follow what is asked of it, and such a step is taken
    even if it looks worse.
    """
    low = np.maximum(_log_barrier(game), _lowest_log_total(game))
    high = np.log(len(game.rho) + game.barrier)
    guess = best = _guess_at(game, np.clip(start, low, high))
    damping = _FIRST_DAMPING
    for _ in range(_MOST_STEPS):
        if best.error < _SOLVED:
            break
        reach, off = 1 + np.abs(guess.log_total) * _REACH_PER_LOG, np.abs(guess.mismatch)
        brake = np.diag(damping * (off + off.mean()) / reach + 1e-14)  # never singular
        step = np.linalg.solve(brake - guess.jacobian, guess.mismatch).clip(-reach, reach)
        new = _guess_at(game, np.clip(guess.log_total + step, low, high))
        if new.error < guess.error:
            guess, damping = new, max(damping / _EASE, _LEAST_DAMPING)
        elif guess.error < _ROUNDING:
            break
        elif new.error < _NO_WORSE * guess.error or damping * guess.error > _STALLED:
            guess = new
        else:
            damping *= _TIGHTEN
        best = min(best, guess, key=lambda each: each.error)
    return best.request


def _scaled_to_capacity(game: Parameters, request: Floats, log_total: Floats) -> Floats:
    """What ln D would become if each node shrank its requests in proportion until they fit."""
    assert game.capacity is not None
    scaled = request * np.minimum(1, game.capacity / (request.sum(-1, keepdims=True) + 1e-150))
    rest = game.barrier + 1e-300
    shift: Floats = np.log(scaled.sum(0) + rest) - np.log(request.sum(0) + rest)
    return log_total + shift
