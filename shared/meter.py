"""Measures a game batch by batch, in memory that does not grow with its rounds."""

from bisect import bisect_right
from collections import deque
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from shared.arrays import Floats, Mask
from shared.equilibrium import find_equilibrium
from shared.errors import NoEquilibriumError
from shared.game import total_of
from shared.hindsight import Hindsight
from shared.history import History
from shared.measures import Measures, cloud_share, spread
from shared.scenario import Scenario
from shared.timeline import Timeline
from shared.trace import Trace, next_mark

MAX_DETAILED_CELLS = 20_000
# The last 1,000 rounds are ten blocks counted back from the game's end, and so exact at the end.
_BLOCK, _BLOCKS = 100, 10
_PER_CELL = ("request", "allocation", "equilibrium_request")


class _Sums:
    """Totals over some rounds. Arrays begin with seeds x nodes, but for `played`."""

    def __init__(self, shape: tuple[int, int, int]) -> None:
        self.rounds = 0
        self.equilibrium_welfare = 0.0
        self.played = np.zeros(shape[1], dtype=int)
        self.regret, self.utility = np.zeros(shape[:2]), np.zeros(shape[:2])
        self.request, self.allocation = np.zeros(shape), np.zeros(shape)

    def include(self, other: "_Sums") -> None:
        for name, value in vars(other).items():
            setattr(self, name, getattr(self, name) + value)

    def mean_request(self) -> Floats:
        return self.request / np.maximum(self.played, 1)[:, None]


@dataclass(frozen=True, eq=False)
class _Yardstick:
    request: Floats | None
    welfare: float


class Meter:
    """Give it a game's rounds in order; read measures and a trace at any time."""

    def __init__(self, scenario: Scenario, seeds: int = 1, hindsight: bool = True) -> None:
        self._scenario = scenario
        self._timeline = Timeline(scenario)
        self._shape = (seeds, len(scenario.nodes), len(scenario.tasks))
        self._detailed = self._shape[1] * self._shape[2] <= MAX_DETAILED_CELLS
        self._whole, self._epoch, self._point = (_Sums(self._shape) for _ in range(3))
        self._blocks: deque[_Sums] = deque(maxlen=_BLOCKS)
        self._points: list[dict[str, Any]] = []
        self._playing: Mask = np.zeros(self._shape[1], dtype=bool)
        self._yardstick = _Yardstick(None, np.nan)
        self._yardstick_for = lru_cache(maxsize=16)(self._solve)
        self._hindsight = None
        if hindsight and self._detailed:
            self._hindsight = Hindsight(self._shape, self._timeline.parameters(1))

    @property
    def rounds(self) -> int:
        return self._whole.rounds

    def add(self, history: History) -> None:
        """Take in the rounds that follow those already measured."""
        assert history.first_round == self.rounds + 1
        changed = (history.played[1:] != history.played[:-1]).any(-1)
        last_with_same_seats = np.flatnonzero(changed) + history.first_round
        starts, end = self._timeline.starts, self._scenario.rounds
        for last in [*last_with_same_seats.tolist(), history.last_round]:
            while (first := self.rounds + 1) <= last:
                later = bisect_right(starts, first)
                epoch_end = starts[later] - 1 if later < len(starts) else end
                block_end, mark = first + (end - first) % _BLOCK, next_mark(first, end)
                self._add_alike(history.between(first, min(last, epoch_end, block_end, mark)))
                if self.rounds == mark:
                    self._points.append(self._open_point())
                    self._point = _Sums(self._shape)

    def measures(self, hindsight: bool = True) -> list[Measures]:
        """The measures so far, for each seed. Hindsight regret is the slow one to work out."""
        whole, recent = self._whole, _Sums(self._shape)
        for block in self._blocks:
            recent.include(block)
        average, latest = self._epoch.mean_request(), recent.mean_request()
        gain, recent_gain = self._gain(average), self._gain(latest)
        missed = None
        if hindsight and self._hindsight:
            missed = self._hindsight.best_utility() - whole.utility
        rounds, target = max(whole.rounds, 1), self._yardstick
        cloud = cloud_share(whole.allocation / rounds)
        return [
            Measures(
                rounds=whole.rounds,
                relative_regret=_number(self._relative_regret(whole)[seed]),
                shortfall=_number(self._shortfall()[seed]),
                nash_gap=_number(_ratio(gain.sum(-1), target.welfare)[seed]),
                recent_nash_gap=_number(_ratio(recent_gain.sum(-1), target.welfare)[seed]),
                largest_gain=gain[seed].max(),
                recent_largest_gain=recent_gain[seed].max(),
                welfare=whole.utility[seed].sum() / rounds,
                equilibrium_welfare=_number(whole.equilibrium_welfare / rounds),
                nodes=self._scenario.names,
                tasks=self._scenario.tasks,
                playing=self._playing.tolist(),
                rounds_played=whole.played.tolist(),
                regret=whole.regret[seed].tolist(),
                hindsight_regret=None if missed is None else missed[seed].tolist(),
                utility=(whole.utility[seed] / np.maximum(whole.played, 1)).tolist(),
                average_request=average[seed].tolist(),
                recent_request=latest[seed].tolist(),
                equilibrium_request=None if target.request is None else target.request.tolist(),
                cloud_share=cloud[seed].tolist(),
            )
            for seed in range(self._shape[0])
        ]

    def trace(self, seed: int = 0, after: int = 0) -> Trace:
        """The points that end after a round, for one seed by its index.

        Between marks the last point is provisional: it ends at the last round measured.
        """
        points = self._points + ([self._open_point()] if self._point.rounds else [])
        points = [point for point in points if point["round"] > after]
        columns: dict[str, Any] = dict.fromkeys(_PER_CELL)
        for name, sample in self._open_point().items():
            if name != "round":
                values = np.array([point[name][seed] for point in points], dtype=float)
                columns[name] = values.reshape(len(points), *sample.shape[1:])
        return Trace(round=np.array([point["round"] for point in points], dtype=int), **columns)

    def _add_alike(self, history: History) -> None:
        """Rounds of one epoch, block and point, all played by the same seats."""
        first, count, playing = history.first_round, len(history), history.played[0].copy()
        nodes = slice(None) if playing.all() else np.flatnonzero(playing)
        request = history.request.reshape(count, *self._shape)[:, :, nodes]
        allocation = history.allocation.reshape(count, *self._shape)[:, :, nodes]
        everyone = self._timeline.parameters(first)
        game, total = everyone.of(nodes), total_of(request)
        others = total - request
        utility = game.utility(request, total, allocation).sum(0).sum(-1)
        epoch_start = self._timeline.epoch_start(first)
        self._playing, self._yardstick = (
            playing,
            self._yardstick_for(epoch_start, playing.tobytes()),
        )

        sums = _Sums(self._shape)
        sums.rounds, sums.played = count, count * playing
        sums.equilibrium_welfare = count * self._yardstick.welfare
        sums.utility[:, nodes] = utility
        sums.regret[:, nodes] = np.maximum(game.best_utility(others).sum(0).sum(-1) - utility, 0)
        sums.request[:, nodes], sums.allocation[:, nodes] = request.sum(0), allocation.sum(0)
        if self._hindsight:
            self._hindsight.add(everyone, nodes, others)
        if first == epoch_start:  # an average across a change would answer to no equilibrium
            self._epoch = _Sums(self._shape)
            self._blocks.clear()
        if not self._blocks or (self._scenario.rounds - first + 1) % _BLOCK == 0:
            self._blocks.append(_Sums(self._shape))
        for running in (self._whole, self._epoch, self._point, self._blocks[-1]):
            running.include(sums)

    def _solve(self, round: int, playing_bytes: bytes) -> _Yardstick:
        playing = np.frombuffer(playing_bytes, dtype=bool)
        game = self._timeline.parameters(round).of(np.flatnonzero(playing))
        try:
            found = find_equilibrium(game)
        except NoEquilibriumError:
            alone = game.best_utility(np.zeros_like(game.rho)).sum()
            return _Yardstick(None, float(alone) if playing.sum() == 1 else np.nan)
        return _Yardstick(spread(found.request, playing), found.welfare)

    def _gain(self, profile: Floats) -> Floats:
        if not self.rounds:
            return np.zeros(self._shape[:2])
        nodes = np.flatnonzero(self._playing)
        return self._timeline.parameters(self.rounds).of(nodes).gain(profile[:, nodes])

    def _relative_regret(self, sums: _Sums) -> Floats:
        return _ratio(sums.regret.sum(-1), sums.equilibrium_welfare)

    def _shortfall(self) -> Floats:
        return 1 - _ratio(self._whole.utility.sum(-1), self._whole.equilibrium_welfare)

    def _open_point(self) -> dict[str, Any]:
        sums = self._point
        played = np.where(sums.played > 0, sums.played, np.nan)
        allocation = sums.allocation / max(sums.rounds, 1)
        point = {
            "round": self.rounds,
            "relative_regret": self._relative_regret(self._whole),
            "shortfall": self._shortfall(),
            "current_regret": self._relative_regret(sums),
            "regret": self._whole.regret,
            "utility": sums.utility / played,
            "cloud_share": cloud_share(allocation),
        }
        if self._detailed:
            target = np.nan if self._yardstick.request is None else self._yardstick.request
            point["request"] = (sums.request / played[:, None]).astype(np.float32)
            point["allocation"] = allocation.astype(np.float32)
            point["equilibrium_request"] = np.broadcast_to(target, self._shape)
        return point


def _ratio(amount: Floats, welfare: float) -> Floats:
    return amount / (welfare if welfare > 1e-100 else np.nan)


def _number(value: float) -> float | None:
    return float(value) if np.isfinite(value) else None
