"""Measures a formula game against its equilibrium, many seeds at a time."""

from bisect import bisect_right
from collections import deque
from collections.abc import Sequence
from typing import Any

import numpy as np

from shared.history import History, with_seed_axis
from shared.kinds.formula.course import Course, Play
from shared.kinds.formula.hindsight import Hindsight
from shared.kinds.formula.measures import MEASURES, Measures
from shared.kinds.formula.solution import cloud_share, spread
from shared.kinds.formula.sums import Stretch, Sums
from shared.kinds.formula.trace import Trace
from shared.kinds.formula.yardsticks import Yardstick, Yardsticks
from shared.measures.meter import BLOCK, Meter
from shared.measures.snapshot import State
from shared.measures.thinning import next_mark
from shared.measures.windows import Windows
from shared.model.mechanisms.registry import rule_for
from shared.model.timeline import Timeline
from shared.numerics.arrays import Floats, Mask, with_nulls
from shared.scenario.schema import Scenario

MAX_DETAILED_CELLS = 20_000
# The last 1,000 rounds are ten blocks counted back from the game's end, and so exact at the end.
_BLOCKS = 10
_PER_CELL = ("request", "allocation", "equilibrium_request")
# Larger arrays leave the processor's cache, and the allocator fetches fresh pages for each.
_CELLS_AT_ONCE = 25_000


class FormulaMeter(Meter):
    """Adds up stretches of rounds in which the same seats play with the same parameters."""

    _STORED = "_whole _epoch _blocks _point _points _playing _reference _price _windows"

    def __init__(
        self,
        scenario: Scenario,
        seeds: Sequence[int] = (),
        hindsight: bool = True,
        charted: bool = False,
    ) -> None:
        self._scenario = scenario
        self._timeline = Timeline(scenario)
        self._rule = rule_for(scenario, seeds)
        self.can_be_saved = not scenario.mechanism.is_own
        self._shape = (len(self._rule.seeds), len(scenario.nodes), len(scenario.tasks))
        cells = self._shape[1] * self._shape[2]
        self._detailed = cells <= MAX_DETAILED_CELLS
        self._at_once = max(1, _CELLS_AT_ONCE // (self._shape[0] * cells))
        # Stretches end where the game decides, never where a batch does. Only then do they enter
        # the sums, which is why no measure depends on the batching or on when it was read.
        self._stretch: Stretch | None = None
        self._whole = self._epoch = self._point = self._zero = Sums.zero(self._shape)
        self._blocks: deque[Sums] = deque(maxlen=_BLOCKS)
        self._points: list[dict[str, Any]] = []
        self._playing: Mask = np.zeros(self._shape[1], dtype=bool)
        self._price: Floats | None = None
        """In the latest round."""
        self._reference, self._yardsticks = Yardstick(), Yardsticks(self._rule, self._timeline)
        self._windows: Windows[Play] | None = Windows() if charted else None
        self._hindsight = None
        if hindsight and self._detailed and self._rule.is_proportional:
            self._hindsight = Hindsight(self._shape, self._timeline.parameters(1))

    def add(self, history: History) -> None:
        assert history.first_round == self.rounds + 1
        history = with_seed_axis(history)
        changed = (history.played[1:] != history.played[:-1]).any(-1)
        last_with_same_seats = np.flatnonzero(changed) + history.first_round
        starts, end = self._timeline.starts, self._scenario.rounds
        for last in [*last_with_same_seats.tolist(), history.last_round]:
            while (first := self.rounds + 1) <= last:
                later = bisect_right(starts, first)
                epoch_end = starts[later] - 1 if later < len(starts) else end
                block_end, mark = first + (end - first) % BLOCK, next_mark(first, end)
                stretch_end = min(epoch_end, block_end, mark)
                stop = min(last, stretch_end, first + self._at_once - 1)
                self._add_alike(history.between(first, stop))
                if stop == stretch_end:
                    self._close_stretch()
                if stop == mark:
                    self._points.append(self._open_point())
                    self._point = self._zero

    def measures(self, hindsight: bool = True) -> list[Measures]:
        unclosed = self._unclosed()
        whole, recent = self._whole + unclosed, sum([*self._blocks, unclosed], self._zero)
        average, latest = (self._epoch + unclosed).mean_request(), recent.mean_request()
        gain, recent_gain = self._gain(average), self._gain(latest)
        missed = None
        if hindsight and self._hindsight:
            missed = self._hindsight.best_utility() - whole.utility
        rounds, target = max(whole.rounds, 1), self._reference
        cloud = cloud_share(whole.allocation / rounds)
        return [
            MEASURES.build(
                rounds=whole.rounds,
                recent_rounds=recent.rounds,
                relative_regret=with_nulls(_relative_regret(whole)[seed]),
                shortfall=with_nulls(_shortfall(whole)[seed]),
                nash_gap=with_nulls(_ratio(gain.sum(-1), target.welfare)[seed]),
                recent_nash_gap=with_nulls(_ratio(recent_gain.sum(-1), target.welfare)[seed]),
                largest_gain=gain[seed].max(),
                recent_largest_gain=recent_gain[seed].max(),
                efficiency=with_nulls(_efficiency(whole)[seed]),
                recent_efficiency=with_nulls(_efficiency(recent)[seed]),
                welfare=whole.welfare[seed] / rounds,
                revenue=whole.payment[seed].sum() / rounds,
                optimal_welfare=with_nulls(whole.optimal_welfare / rounds),
                equilibrium_welfare=with_nulls(whole.equilibrium_welfare / rounds),
                nodes=self._scenario.names,
                tasks=self._scenario.tasks,
                playing=self._playing.tolist(),
                rounds_played=whole.played.tolist(),
                regret=whole.regret[seed].tolist(),
                hindsight_regret=None if missed is None else missed[seed].tolist(),
                utility=(whole.utility[seed] / np.maximum(whole.played, 1)).tolist(),
                payment=(whole.payment[seed] / np.maximum(whole.played, 1)).tolist(),
                average_request=average[seed].tolist(),
                recent_request=latest[seed].tolist(),
                equilibrium_request=None if target.request is None else target.request.tolist(),
                cloud_share=cloud[seed].tolist(),
            )
            for seed in range(self._shape[0])
        ]

    def trace(self, seed: int = 0, after: int = 0, per_cell: bool = True) -> Trace:
        """The arrays `per_cell`, of nodes x tasks, are nearly all the work in a large game."""
        latest, marked = self._open_point(), self._points[-1]["round"] if self._points else 0
        points = self._points + ([latest] if self.rounds > marked else [])
        points = [point for point in points if point["round"] > after]
        columns: dict[str, Any] = dict.fromkeys(_PER_CELL)
        for name, sample in latest.items():
            if name != "round" and (per_cell or name not in _PER_CELL):
                values = np.array([point[name][seed] for point in points], dtype=float)
                columns[name] = values.reshape(len(points), *sample.shape[1:])
        return Trace(round=np.array([point["round"] for point in points], dtype=int), **columns)

    def course(self, seats: list[int], tasks: list[int]) -> Course:
        assert self._windows
        return Course.of(self._windows, seats, tasks if self._detailed else None)

    def state(self) -> State:
        return super().state() | {
            "stretch": self._stretch and (self._stretch.rounds, self._stretch.totals),
            "hindsight": self._hindsight and self._hindsight.state(),
        }

    def restore(self, state: State) -> None:
        super().restore(state)
        game = self._timeline.parameters(max(self.rounds, 1))
        if state["stretch"]:
            self._stretch = Stretch(self._shape, game, self._playing, self._reference)
            self._stretch.rounds, self._stretch.totals = state["stretch"]
        if self._hindsight:
            self._hindsight.restore(state["hindsight"], game)

    def _add_alike(self, history: History) -> None:
        """Rounds of one epoch, block and point, all played by the same seats."""
        first, playing = history.first_round, history.played[0]
        if self._stretch is None or (playing != self._playing).any():
            self._close_stretch()
            self._stretch = self._open_stretch(first, playing.copy())
        others, utility = self._stretch.add(history, self._rule)
        self._price = None if history.price is None else history.price[-1].copy()
        if self._hindsight:
            game = self._timeline.parameters(first)
            self._hindsight.add(game, self._stretch.nodes, others, history.price)
        if self._windows:
            self._add_to_windows(self._windows, history.request[:, 0], utility[:, 0].sum(-1))
        self.rounds += len(history)

    def _add_to_windows(self, windows: Windows[Play], request: Floats, own_utility: Floats) -> None:
        utility = spread(own_utility.T, self._playing).T
        request, target = (
            (request, self._reference.request) if self._detailed else (request[..., :0], None)
        )
        while rounds := min(windows.room, len(request)):
            some = request[:rounds], utility[:rounds]
            windows.carry_on(Play.after(windows.begun, self._playing, *some, target), rounds)
            request, utility = request[rounds:], utility[rounds:]

    def _open_stretch(self, first: int, playing: Mask) -> Stretch:
        epoch_start = self._timeline.epoch_start(first)
        self._playing = playing
        self._reference = self._yardsticks.of(first, playing)
        if first == epoch_start:  # an average across a change would answer to no equilibrium
            self._epoch = self._zero
            self._blocks.clear()
        if not self._blocks or (self._scenario.rounds - first + 1) % BLOCK == 0:
            self._blocks.append(self._zero)
        game = self._timeline.parameters(first)
        return Stretch(self._shape, game, playing, self._reference)

    def _close_stretch(self) -> None:
        if self._stretch is not None:
            sums, self._stretch = self._stretch.sums(), None
            self._whole += sums
            self._epoch += sums
            self._point += sums
            self._blocks[-1] += sums

    def _unclosed(self) -> Sums:
        return self._zero if self._stretch is None else self._stretch.sums()

    def _gain(self, profile: Floats) -> Floats:
        if not self._playing.any():
            return np.zeros(self._shape[:2])
        game, nodes = self._timeline.parameters(self.rounds), np.flatnonzero(self._playing)
        return self._rule.gain(game, nodes, profile, self._price)

    def _open_point(self) -> dict[str, Any]:
        unclosed = self._unclosed()
        whole, sums = self._whole + unclosed, self._point + unclosed
        played = np.where(sums.played > 0, sums.played, np.nan)
        allocation = sums.allocation / max(sums.rounds, 1)
        point = {
            "round": self.rounds,
            "relative_regret": _relative_regret(whole),
            "shortfall": _shortfall(whole),
            "current_regret": _relative_regret(sums),
            "current_efficiency": _efficiency(sums),
            "welfare": sums.welfare / max(sums.rounds, 1),
            "revenue": sums.payment.sum(-1) / max(sums.rounds, 1),
            "regret": whole.regret,
            "utility": sums.utility / played,
            "cloud_share": cloud_share(allocation),
        }
        if self._detailed:
            target = np.nan if self._reference.request is None else self._reference.request
            point["request"] = (sums.request / played[:, None]).astype(np.float32)
            point["allocation"] = allocation.astype(np.float32)
            point["equilibrium_request"] = np.broadcast_to(target, self._shape)
        return point


def _relative_regret(sums: Sums) -> Floats:
    return _ratio(sums.regret.sum(-1), sums.equilibrium_welfare)


def _shortfall(sums: Sums) -> Floats:
    return 1 - _ratio(sums.welfare, sums.equilibrium_welfare)


def _efficiency(sums: Sums) -> Floats:
    return _ratio(sums.welfare, sums.optimal_welfare)


def _ratio(amount: Floats, welfare: float) -> Floats:
    return amount / (welfare if welfare > 1e-100 else np.nan)
