"""Searches for a fixed request with which one seat earns more, while the others play on.

Whatever a search picks has had luck on its seeds, so `gains` measures it again on others. Its
mean there is what that one request gains, and so a lower bound on what the best one would.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fognode.capacity import scale_within
from fogshare.simulator import Simulation
from fogshare.sweep.cell import Deviation
from shared.numerics.arrays import Floats, ratio
from shared.scenario.schema import Scenario
from shared.seeds import derive_seed

# Hashes of 48 bits, which no experiment has among its own seeds.
_SEEDS = [derive_seed(0, "deviation", index) for index in range(2)]
_FACTORS, _LEVELS = (0.5, 1, 2, 4), (0, 0.1, 0.4, 1)
# The search goes on with ever fewer seats and ever smaller steps.
_STAGES = ((None, 1.0), (3, 0.7), (2, 0.5), (2, 0.35), (1, 0.25), (1, 0.15))
_TRIES, _MOST_TASKS_ALONE = 6, 8
_LEAST_STAKE = 0.1  # of the mean seat's, or a seat that earns next to nothing would decide


class _Earned(NamedTuple):
    """Sums from round 1."""

    utility: Floats
    """Reported rounds x games x nodes x tasks."""
    mean_request: Floats
    """Nodes x tasks."""


def best_deviation(game: Scenario, seats: list[int]) -> Deviation | None:
    """None if no request was found that beats a seat's own strategy."""
    usual = _play(game, _SEEDS, [game.rounds])
    present = (k for k in seats if game.nodes[k].first_round <= game.rounds)
    searches = [_SeatSearch(game, k, usual) for k in present if not game.nodes[k].external]
    for kept, step in _STAGES:
        searches = sorted(searches, key=lambda search: -search.gain)[:kept]
        for search in searches:
            search.improve(step)
    best = max(searches, key=lambda search: search.gain, default=None)
    if not (best and best.gain > 0):
        return None
    return Deviation(seat=game.names[best.seat], request=best.request.tolist())


def gains(game: Scenario, deviation: Deviation | None, seeds: list[int], at: list[int]) -> Floats:
    """Seeds x `at`: what the seat gains, as a share of what its strategy earns on that seed."""
    if not deviation:
        return np.zeros((len(seeds), len(at)))
    seat, usual = game.names.index(deviation.seat), _play(game, seeds, at).utility.sum(-1)
    deviated = _play(game, seeds, at, seat, np.array(deviation.request)).utility.sum(-1)
    return ratio((deviated - usual)[..., seat], _stakes(usual)[..., seat]).T


def _stakes(utility: Floats) -> Floats:
    """What each seat's gain is a share of."""
    stakes: Floats = np.maximum(abs(utility), _LEAST_STAKE * abs(utility).mean(-1, keepdims=True))
    return stakes


class _SeatSearch:
    """Keeps the best request that has been tried for one seat."""

    def __init__(self, game: Scenario, seat: int, usual: _Earned) -> None:
        self.seat, self._game, self._rng = seat, game, np.random.default_rng(seat)
        utility, self.request = usual.utility[-1].sum(-1).mean(0), usual.mean_request[seat]
        self._usual, self._stake = utility[seat], _stakes(utility)[seat] or 1.0
        self.gain, self._best = -np.inf, np.full_like(self.request, -np.inf)
        """`_best` is what its `request` earns of each task."""
        scaled = [self.request * factor for factor in _FACTORS]
        level = [np.full_like(self.request, each) for each in _LEVELS]
        # With jobs, a node often gains most by giving all its time to one task.
        alone = np.diag(usual.mean_request.mean(0))[np.argsort(-self.request)[:_MOST_TASKS_ALONE]]
        self._try([*scaled, *level, *alone])

    def improve(self, step: float) -> None:
        """Try steps in opposite directions, and giving up one task or taking it on."""
        best = self.request
        moves = step * self._rng.standard_normal(((_TRIES - 2) // 2, len(best)))
        switched, task = best.copy(), self._rng.integers(len(best))
        switched[task] = 0 if best[task] else max(best.max(), 0.1) * step
        self._try([*(best * np.exp(moves)), *(best * np.exp(-moves)), switched, self._by_task])

    def _try(self, tries: Sequence[Floats]) -> None:
        allowed = scale_within(np.minimum(tries, 1), self._game.nodes[self.seat].capacity)
        requests = np.unique(allowed, axis=0)
        seeds, each_game = _SEEDS * len(requests), requests.repeat(len(_SEEDS), 0)
        earned = _play(self._game, seeds, [self._game.rounds], self.seat, each_game)
        utility = earned.utility[-1, :, self.seat].reshape(len(requests), len(_SEEDS), -1).mean(1)
        requests = np.vstack([self.request, requests])
        utility = np.vstack([self._best, utility])
        best = utility.sum(1).argmax()
        self.request, self._best = requests[best], utility[best]
        self.gain = (self._best.sum() - self._usual) / self._stake
        # Where tasks do not affect each other, the best request for each makes the best of all.
        self._by_task = requests[utility.argmax(0), np.arange(requests.shape[1])]


def _play(
    game: Scenario,
    seeds: list[int],
    at: list[int],
    seat: int | None = None,
    fixed: Floats | float = 0,
) -> _Earned:
    """If there is a `seat`, it makes a `fixed` request: one for all games, or one for each."""
    simulation = Simulation(game, seeds, callers=[] if seat is None else [seat])
    utility, requested = np.zeros((2, *simulation.shape))
    reported, rounds_played = [], np.zeros(len(game.nodes))
    for round in range(1, at[-1] + 1):
        request = np.zeros(simulation.shape)
        if seat is not None and simulation.rules.timeline.due(round)[seat]:
            request[:, seat] = fixed
        closed = simulation.resolve(request)
        simulation.deliver()
        utility += closed.utility
        requested += closed.request
        rounds_played += closed.played
        if round in at:
            reported.append(utility.copy())
    return _Earned(np.array(reported), requested.mean(0) / np.maximum(rounds_played, 1)[:, None])
