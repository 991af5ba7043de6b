"""The Nash equilibrium of a game, certified by what nodes would gain by leaving it."""

from dataclasses import dataclass

import numpy as np

from shared.arrays import Floats, falling_root
from shared.errors import NoEquilibriumError
from shared.game import Parameters, allocate, over_capacity, total_of
from shared.rewards import REWARDS

_TOLERANCE = 1e-9
# A tiny rho can put the true total below every float. Shares are kept, at this total.
_LOG_SMALLEST_TOTAL = np.log(1e-150)


@dataclass(frozen=True, eq=False)
class Equilibrium:
    request: Floats
    allocation: Floats
    utility: Floats
    """Per node."""
    largest_gain: float
    """The most that one node gains by deviating: the solver's certificate."""

    @property
    def welfare(self) -> float:
        return float(self.utility.sum())


def find_equilibrium(game: Parameters) -> Equilibrium:
    """Solve a game of nodes x tasks, or say why there is no answer."""
    if len(game.rho) == 1 and game.barrier == 0:
        request = _alone(game)
    else:
        request = _without_capacity(game)
        if game.capacity is not None and (request.sum(-1, keepdims=True) > game.capacity).any():
            request = _with_capacity(game, request)
    total = total_of(request)
    allocation = allocate(request, total, game.barrier)
    utility = game.utility(request, total).sum(-1)
    gain = float(game.gain(request).max())
    if not gain <= _TOLERANCE * max(1.0, float(np.abs(utility).max())):
        raise NoEquilibriumError(
            f"the solver found no equilibrium: at its best profile a node still gains {gain:.3g}"
        )
    return Equilibrium(request, allocation, utility, gain)


def _alone(game: Parameters) -> Floats:
    request = game.best_response(np.zeros_like(game.rho))
    if (request < 1e-50).any():
        raise NoEquilibriumError(
            "a lone node has no equilibrium without a barrier: any tiny request wins a whole task, "
            "and a smaller one costs less. Add a node, or set barrier above 0"
        )
    return request


def _shares(game: Parameters, log_total: Floats, cost: Floats) -> Floats:
    """Each node's share where the requests and the barrier sum to D = exp(log_total)."""
    paying = cost > 0
    log_price = np.log(np.where(paying, cost, 1)) + log_total
    share = REWARDS[game.reward].stable_share(log_price, game.tame_rho)
    most: Floats = np.exp(-np.maximum(log_total, 0))
    return np.clip(np.where(paying, share, 1), 0, most)


def _without_capacity(game: Parameters) -> Floats:
    """Shares fall as the total grows, so each task needs one root search."""
    nodes, tasks = game.rho.shape

    def excess(log_total: Floats) -> Floats:
        barred = np.exp(np.log(game.barrier) - log_total) if game.barrier else 0
        return total_of(_shares(game, log_total, game.cost)) + barred - 1

    low = np.log(game.barrier) if game.barrier else -1 / game.tame_rho.min() - 60
    high = np.log(nodes + game.barrier)
    steps = 54 + int(np.log2(high - low + 1))
    log_total = falling_root(excess, np.full((1, tasks), low), np.full((1, tasks), high), steps)
    shares = _shares(game, log_total, game.cost)
    request = shares * np.exp(np.maximum(log_total, _LOG_SMALLEST_TOTAL))
    return np.where(request > 1 - 1e-13, 1.0, request)


def _with_capacity(game: Parameters, start: Floats) -> Floats:
    """Capacities couple the tasks: search all totals at once, each node pricing its capacity."""
    from scipy.optimize import root

    assert game.capacity is not None
    capacity = game.capacity
    low, high = game.log_price_range(capacity.shape)
    log_most = np.log(len(start) + game.barrier)

    def requests_at(log_total: Floats) -> Floats:
        log_total = np.clip(log_total, _LOG_SMALLEST_TOTAL, log_most)

        def at_price(price: Floats) -> Floats:
            total: Floats = np.exp(log_total)
            return _shares(game, log_total, game.cost + price) * total

        def excess(log_price: Floats) -> Floats:
            return over_capacity(at_price(np.exp(log_price)), capacity)

        return at_price(np.exp(falling_root(excess, low, high, steps=56)))

    def log_total_of(request: Floats) -> Floats:
        return np.log(np.maximum(total_of(request).ravel() + game.barrier, 1e-150))

    def mismatch(log_total: Floats) -> Floats:
        return log_total_of(requests_at(log_total)) - log_total

    request = start * np.minimum(1, capacity / np.maximum(start.sum(-1, keepdims=True), 1e-150))
    method = "hybr" if start.shape[1] <= 50 else "krylov"  # a dense Jacobian costs a call a task
    options = {"maxfev": 400} if method == "hybr" else {"maxiter": 15}
    for _ in range(5):
        found = root(mismatch, log_total_of(request), method=method, tol=1e-12, options=options)
        candidate = np.minimum(requests_at(found.x), 1)
        if game.gain(candidate).max() <= _TOLERANCE:
            return candidate
        # The search stuck at a kink. Damped best responses give it a better start.
        for _ in range(40):
            response = game.best_response(total_of(request) - request)
            request = request + (response - request) * min(0.3, 2 / len(request))
    return request
