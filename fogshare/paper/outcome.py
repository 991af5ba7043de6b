"""Plays runs, and keeps what the charts and the claims need of each."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from fogshare.paper.families import Family
from fogshare.paper.plan import GAME_I, Run
from fogshare.simulator import play
from shared.history import History, of_seed
from shared.kinds.formula.meter import FormulaMeter
from shared.numerics.arrays import Floats, Ints, add_in_order
from shared.scenario.loading import load_scenario
from shared.scenario.schema import Scenario

BINS = 20
REGRET_BOUNDS = {"bgam": (3, 4), "lbwi": (5, 6)}
# From a fifth of the game on, so that LBWI's first phase is well behind.
_CHECKPOINT_TENTHS = (2, 3, 4, 6, 8, 10)


@dataclass(frozen=True, eq=False)
class RunOutcome:
    """The curves and averages of one run, over all its seeds."""

    round: Ints
    """The last round of each point of the curves."""
    relative_regret: Floats
    """Seeds x points."""
    shortfall: Floats
    """Seeds x points."""
    average_request: Floats
    """Points x nodes x tasks: the mean from round 1 on, and over seeds."""
    average_utility: Floats
    """Points x nodes, in the same way."""
    recent_request: Floats
    """Seeds x nodes x tasks: the mean of the last 1,000 rounds."""
    final_request: Floats
    """Seeds x nodes x tasks."""
    late_request: Floats
    """Nodes x tasks: the mean of the last tenth of the rounds, and over seeds."""
    late_counts: Ints
    """Nodes x tasks x bins: a histogram of the same requests. Zeros in Game II."""
    hindsight_regret: dict[int, Floats]
    """For each seed, summed over nodes, at some rounds. Only for the strategies with a bound."""

    def point_at(self, round: int) -> int:
        return list(self.round).index(round)


RunOutcomes: TypeAlias = Mapping[tuple[str, str], RunOutcome]
"""By game and contender."""


def last_early_round(rounds: int) -> int:
    return rounds * 9 // 10


def play_family(family: Family) -> list[RunOutcome]:
    """Play a family's runs in one batch, and return an outcome for each."""
    game, rounds, seeds = family.runs[0].game, family.runs[0].rounds, family.runs[0].seeds
    scenario = load_scenario(game).override(strategy=family.strategy, rounds=rounds)
    records = [_Record(run, scenario) for run in family.runs]
    stops = {round for record in records for round in record.checkpoints}
    for batch in play(scenario, [*range(1, seeds + 1)] * len(records), stops):
        for index, record in enumerate(records):
            record.add(of_seed(batch, slice(index * seeds, (index + 1) * seeds)))
    return [record.outcome() for record in records]


class _Record:
    """Follows one run, batch by batch."""

    def __init__(self, run: Run, scenario: Scenario) -> None:
        bounded = run.contender in REGRET_BOUNDS
        self.checkpoints = [run.rounds * tenths // 10 for tenths in _CHECKPOINT_TENTHS if bounded]
        self._run, self._early = run, last_early_round(run.rounds)
        self._meter = FormulaMeter(scenario, range(1, run.seeds + 1), hindsight=bounded)
        self._hindsight: dict[int, Floats] = {}
        shape = (len(scenario.nodes), len(scenario.tasks))
        self._late_sum, self._late_counts = np.zeros(shape), np.zeros((*shape, BINS), np.int64)

    def add(self, batch: History) -> None:
        self._meter.add(batch)
        self._latest_request = batch.request[-1]
        if batch.last_round in self.checkpoints:
            regrets = [each.hindsight_regret for each in self._meter.measures()]
            self._hindsight[batch.last_round] = np.array(regrets).sum(-1)
        if batch.last_round > self._early:
            late = batch.between(self._early + 1, self._run.rounds)
            self._late_sum = add_in_order(self._late_sum, late.request.sum(1))
            if self._run.game == GAME_I:
                bins = np.minimum((late.request * BINS).astype(int), BINS - 1)
                self._late_counts += (bins[..., None] == np.arange(BINS)).sum((0, 1))

    def outcome(self) -> RunOutcome:
        meter, run = self._meter, self._run
        traces = [meter.trace(seed) for seed in range(run.seeds)]
        rounds, measures = traces[0].round, meter.measures(hindsight=False)
        return RunOutcome(
            round=rounds,
            relative_regret=np.array([trace.relative_regret for trace in traces]),
            shortfall=np.array([trace.shortfall for trace in traces]),
            average_request=_running_mean(np.array([trace.request for trace in traces]), rounds),
            average_utility=_running_mean(np.array([trace.utility for trace in traces]), rounds),
            recent_request=np.array([each.recent_request for each in measures]),
            final_request=self._latest_request.copy(),
            late_request=self._late_sum / (run.seeds * (run.rounds - self._early)),
            late_counts=self._late_counts,
            hindsight_regret=self._hindsight,
        )


def _running_mean(means: Floats, rounds: Ints) -> Floats:
    """Turn each seed's means between points into a mean over seeds and all rounds so far."""
    sums = np.cumsum(means.mean(0).T * np.diff(rounds, prepend=0), axis=-1)
    running: Floats = (sums / rounds).T
    return running
