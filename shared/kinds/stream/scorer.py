"""What a comparison measures in a stream."""

from typing import Any

import numpy as np

from shared.kinds.jobs.scorer import JobScorer, load_in_words
from shared.kinds.stream import load
from shared.numerics.arrays import Floats, Ints
from shared.scenario.schema import Scenario


class StreamScorer(JobScorer):
    """As in a jobs game, but without a bound: jobs carry over, so no round has one of its own."""

    at_load = staticmethod(load.at_load)
    curves = tuple(curve._replace(bound=None) for curve in JobScorer.curves)

    def lines(self, meter: Any, seeds: int) -> tuple[list[int], dict[str, Floats]]:
        rounds, lines = super().lines(meter, seeds)
        return rounds, {curve.name: lines[curve.name] for curve in self.curves}

    @staticmethod
    def setting(scenario: Scenario) -> str:
        return load_in_words(scenario, load.load(scenario))

    def _most_on_time(self, offered: Ints, first_round: int) -> Floats:
        return np.full(offered.shape[:-1], np.nan)
