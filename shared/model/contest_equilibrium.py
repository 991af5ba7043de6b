"""The Nash equilibrium of a Tullock contest, certified by a search for better requests.

At a total D = sum(x^r) + d, a node that takes part has the share a that solves

    r R'(a) a (1 - a) = c x,    where x = (a D)^(1 / r).

It takes part only if that pays. Shares fall as D grows, so one root search per task finds where
they fill it. With r > 1 a node's share falls to 0 in a jump, which may skip that root; that node
is then left out. Under capacities, the nodes go on by taking turns to move to better requests.
"""

import numpy as np

from shared.errors import NoEquilibriumError
from shared.model.contest import Contest, contest_share
from shared.model.equilibrium import Equilibrium, lone_request
from shared.model.parameters import total_of
from shared.numerics.arrays import Floats, Ints, Mask
from shared.numerics.roots import newton_root

_TOLERANCE = 1e-7  # as in `equilibrium`, but this certificate has a grid's precision
_LEAST_ODDS, _MOST_ODDS, _LEAST_TOTAL = -300.0, 36.0, -300.0  # all three are logarithms
_FILLED = 1e-9
_MOST_LEFT_OUT = 4  # nodes for each task, one after another
_MOST_TURNS, _PATIENCE = 1500, 8  # the last is in passes over the nodes
_MOST_NODES_IN_TURN = 50


def find_contest_equilibrium(game: Contest) -> Equilibrium:
    """With r > 1 there may be several, of which this is one, or none."""
    if len(game.rho) < 2:
        request = lone_request(game)
    else:
        request = _Shares(game).requests()
        if game.capacity is not None:
            request *= np.minimum(game.capacity / (request.sum(-1, keepdims=True) + 1e-300), 1)
    utility = game.utility(request, total_of(request)).sum(-1)
    allowed = _TOLERANCE * max(1.0, float(np.abs(utility).max()))
    gain = float(game.gain(request).max())
    if gain > allowed and game.capacity is not None and len(request) <= _MOST_NODES_IN_TURN:
        request, gain = _in_turns(game, request, allowed)
    if not gain <= allowed:
        raise NoEquilibriumError(
            f"the solver found no equilibrium: at its best profile a node still gains {gain:.3g}"
            + ". With an exponent above 1, a contest often has none" * (game.exponent > 1)
        )
    allocation = contest_share(request, game.exponent, game.barrier)
    return Equilibrium(request, allocation, game.utility(request, total_of(request)).sum(-1), gain)


class _Shares:
    """The share that each node would settle for, at any total."""

    def __init__(self, game: Contest) -> None:
        self._game, self._r, self._reward = game, game.exponent, game.reward_function
        self._rho = game.tame_rho
        self._unearned = self._reward.value(np.zeros_like(game.rho), self._rho)
        self._is_out: Mask = np.zeros(game.rho.shape, bool)
        self._least = np.full(game.rho.size, _LEAST_ODDS)
        self._most = np.full(game.rho.size, _MOST_ODDS)
        if self._r > 1:
            self._least = newton_root(self._loss, self._least, self._most, 0 * self._most, 1)[1]

    def requests(self) -> Floats:
        nodes, tasks = self._rho.shape
        low, high = np.full(tasks, _LEAST_TOTAL), np.full(tasks, np.log(nodes + self._game.barrier))
        for _ in range(_MOST_LEFT_OUT + 1):
            below, above = newton_root(self._excess, low, high, high - 1, unit=1)
            share, earlier = self._at(above, slice(None)), self._at(below, slice(None))
            # A node that drops out just at the root stays out, if the rest then leave it no gain.
            leaving = (earlier > _FILLED) & (share == 0)
            if not leaving.any():
                break
            self._is_out |= leaving & (leaving[::-1].cumsum(0)[::-1] == 1)
        request: Floats = np.minimum(share * np.exp(above), 1) ** (1 / self._r)
        return request

    def _excess(self, tasks: Ints, log_total: Floats) -> tuple[Floats, Floats]:
        share, barred = self._at(log_total, tasks), self._game.barrier * np.exp(-log_total)
        fall = np.minimum(self._elasticity(share, self._rho[:, tasks]), -1e-100)
        is_full = share >= np.exp(-log_total)
        slope = np.where(is_full, -share, share * (1 - share) / (self._r * fall))
        return share.sum(0) + barred - 1, slope.sum(0) - barred

    def _at(self, log_total: Floats, tasks: Ints | slice) -> Floats:
        rho, cost = self._rho[:, tasks], self._game.cost[:, tasks]
        price = (np.log(np.maximum(cost, 1e-300)) + log_total / self._r).ravel()
        least = self._least.reshape(self._rho.shape)[:, tasks].ravel()

        def surplus(cells: Ints, log_odds: Floats) -> tuple[Floats, Floats]:
            share, own = _share_at(log_odds), rho.ravel()[cells]
            margin = self._log_margin(log_odds, own) - np.log(share) / self._r
            return margin - price[cells], self._elasticity(share, own)

        # A search that starts at the end beyond which its root lies is over at once.
        start = np.where(surplus(np.arange(rho.size), least)[0] > 0, np.maximum(least, 0), least)
        odds = newton_root(surplus, least, self._most[: rho.size], start, unit=1)[1]
        full = np.exp(-log_total)  # the share that a request of 1 gets
        share = np.where(cost > 0, np.minimum(_share_at(odds).reshape(rho.shape), full), full)
        request = np.minimum(share / full, 1) ** (1 / self._r)
        earned = self._reward.value(np.minimum(share, 1), rho) - self._unearned[:, tasks]
        pays = (earned >= cost * request) | (self._r <= 1)
        return np.where(pays & ~self._is_out[:, tasks], share, 0)

    def _log_margin(self, log_odds: Floats, rho: Floats) -> Floats:
        """ln(r R'(a) a (1 - a)), which is also what the node spends if a is its best share."""
        slope = np.maximum(self._reward.slope(share := _share_at(log_odds), rho), 1e-300)
        margin: Floats = np.log(self._r * slope) + 2 * np.log(share) - log_odds
        return margin

    def _elasticity(self, share: Floats, rho: Floats) -> Floats:
        """The slope of ln(margin / x) in the log odds, at a fixed total."""
        share = np.minimum(share, 1)
        return (1 - share) * (1 - 1 / self._r - share * self._reward.bend(share, rho)) - share

    def _loss(self, cells: Ints, log_odds: Floats) -> tuple[Floats, Floats]:
        """Above 0 at the shares that cost more than they earn. With no slope, it is bisected."""
        rho = self._rho.ravel()[cells]
        earned = self._reward.value(_share_at(log_odds), rho) - self._unearned.ravel()[cells]
        return self._log_margin(log_odds, rho) - np.log(np.maximum(earned, 1e-300)), 0 * rho


def _share_at(log_odds: Floats) -> Floats:
    share: Floats = 1 / (1 + np.exp(-log_odds))
    return share


def _in_turns(game: Contest, request: Floats, allowed: float) -> tuple[Floats, float]:
    """The profile with the least gain that damped best responses reach, and that gain."""
    nodes, damping = [game.of(slice(k, k + 1)) for k in range(len(request))], 0.8
    best, least, waited = request.copy(), float(game.gain(request).max()), 0
    for _ in range(_MOST_TURNS // len(nodes)):
        for k, node in enumerate(nodes):
            answer = node.best_response(game.others(request)[k : k + 1])[0]
            request[k] = np.where(answer > 0, request[k] + damping * (answer - request[k]), 0)
        if (gain := float(game.gain(request).max())) < least:
            waited = 0 if gain < 0.9 * least else waited
            best, least = request.copy(), gain
        if (waited := waited + 1) > _PATIENCE:
            damping, waited = damping / 2, 0
        if least <= allowed or damping < 0.1:
            break
    return best, least
