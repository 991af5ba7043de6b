"""What a comparison measures in a jobs game."""

from collections.abc import Mapping
from typing import Any, ClassVar, NamedTuple

import numpy as np

from shared.history import History
from shared.kinds.jobs import bound
from shared.kinds.jobs.measures import RECENT_ROUNDS, JobMeasures
from shared.kinds.jobs.meter import JobMeter
from shared.kinds.jobs.records import jobs_in
from shared.measures.scoring import Curve, Scorer
from shared.model.timeline import Timeline
from shared.numerics.arrays import Floats, Ints, ratio
from shared.scenario.schema import Scenario

_STRETCH_GROWTH = 1.15  # evenly, as a sudden longer mean would look like settling


class _Counts(NamedTuple):
    """Jobs in some stretches of rounds: each is seeds x stretches."""

    offered: Floats
    on_time: Floats
    bound: Floats
    own_dealt: Floats
    own_on_time: Floats


class JobScorer(Scorer):
    """Adds the bound on jobs on time, the recent window, and the compared seats' part."""

    recent_rounds, is_ranked, at_load = RECENT_ROUNDS, True, staticmethod(bound.at_load)
    curves: ClassVar[tuple[Curve, ...]] = (
        Curve(
            *("current_on_time", "jobs on time at that time", "jobs on time"),
            is_cumulative=False,
            bound="current_bound",
            skips_undefined=True,
        ),
    )

    def __init__(self, scenario: Scenario, seats: list[int], at: list[int], recent: int) -> None:
        super().__init__(scenario, seats, at, recent)
        self._marks, self._before = [scenario.rounds], [max(round - recent, 0) for round in at]
        while self._marks[0] > 1:
            self._marks.insert(0, int(self._marks[0] / _STRETCH_GROWTH))
        self._so_far: Any = 0
        self._counted: dict[int, Any] = dict.fromkeys([0, *self._marks, *at, *self._before], 0)
        """The fields of `_Counts` x seeds, summed from round 1 to each round that is needed."""

    def add(self, batch: History) -> None:
        jobs = jobs_in(batch)
        most = self._most_on_time(jobs.offered, batch.first_round)
        own = (each[:, :, self.seats].sum((2, 3)) for each in (jobs.dealt, jobs.on_time))
        by_round = np.stack([jobs.offered.sum(2), jobs.on_time.sum((2, 3)), most, *own], axis=1)
        for round, counts in enumerate(by_round, batch.first_round):
            self._so_far = self._so_far + counts
            if round in self._counted:
                self._counted[round] = self._so_far

    def scores(self, seen: Mapping[int, list[JobMeasures]]) -> dict[str, Floats]:
        whole = self._between([0] * len(self.at), self.at)
        recent = self._between(self._before, self.at)
        return {
            "bound": ratio(whole.bound, whole.offered),
            "recent_on_time": ratio(recent.on_time, recent.offered),
            "recent_bound": ratio(recent.bound, recent.offered),
            "own_on_time": ratio(whole.own_on_time, whole.own_dealt),
            "utility": np.transpose([[*map(self._own_utility, seen[t])] for t in self.at]),
        }

    def lines(self, meter: Any, seeds: int) -> tuple[list[int], dict[str, Floats]]:
        current = self._between([0, *self._marks[:-1]], self._marks)
        return self._marks, {
            "current_on_time": ratio(current.on_time, current.offered),
            "current_bound": ratio(current.bound, current.offered),
        }

    def finished_within(self, meter: JobMeter, seeds: int) -> Floats:
        finished = np.cumsum([meter.latencies(seed) for seed in range(seeds)], axis=1)
        return ratio(finished, _Counts(*self._so_far).offered[:, None])

    @staticmethod
    def setting(scenario: Scenario) -> str:
        return load_in_words(scenario, bound.load(scenario))

    def _most_on_time(self, offered: Ints, first_round: int) -> Floats:
        return bound.bound_by_round(self.scenario, offered, first_round)

    def _between(self, starts: list[int], ends: list[int]) -> _Counts:
        pairs = zip(starts, ends, strict=True)
        return _Counts(*np.stack([self._counted[b] - self._counted[a] for a, b in pairs], axis=-1))

    def _own_utility(self, measures: JobMeasures) -> float:
        utility = [measures.utility[k] for k in self.seats if measures.rounds_played[k]]
        return sum(utility) / len(utility) if utility else np.nan


def load_in_words(scenario: Scenario, load: float) -> str:
    nodes = " on the nodes of round 1" if len(Timeline(scenario).starts) > 1 else ""
    return f"load {load:.2f}{nodes}" if load >= 0.1 else f"load {load:.2g}{nodes}"
