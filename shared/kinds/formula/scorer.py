"""What a comparison measures in a formula game."""

from collections.abc import Mapping

import numpy as np

from shared.kinds.formula.measures import Measures
from shared.kinds.formula.meter import FormulaMeter
from shared.kinds.formula.solution import efficiency_sentence
from shared.measures.scoring import Curve, Scorer
from shared.numerics.arrays import Floats, Ints
from shared.scenario.schema import Scenario


class FormulaScorer(Scorer):
    """Adds the regret and efficiency of the recent window, and the compared seats' regret."""

    recent_rounds, is_ranked = 1000, False
    curves = (
        Curve("relative_regret", "relative regret since round 1", "relative regret", True),
        Curve(
            *("current_regret", "relative regret at that time", "current regret", True),
            is_cumulative=False,
            in_even_windows=True,
        ),
        Curve(
            "own_regret", "the compared seats' own regret", "own regret", True, leads_if_mixed=True
        ),
        Curve("shortfall", "shortfall since round 1", "shortfall"),
        Curve(
            *("current_efficiency", "efficiency at that time", "efficiency"),
            is_cumulative=False,
            in_even_windows=True,
        ),
    )

    def __init__(self, scenario: Scenario, seats: list[int], at: list[int], recent: int) -> None:
        super().__init__(scenario, seats, at, recent)
        self.stops |= {round - recent for round in at}

    def scores(self, seen: Mapping[int, list[Measures]]) -> dict[str, Floats]:
        recent, efficiency, own = [], [], []
        for measures in zip(*seen.values(), strict=True):  # of one seed
            at = dict(zip(seen, measures, strict=True))
            windows = [(at.get(t - self.recent), at[t]) for t in self.at]
            recent.append([_regret_between(*window) for window in windows])
            efficiency.append([_efficiency_between(*window) for window in windows])
            regret = np.array([at[t].regret for t in self.at])
            relative = np.array([at[t].relative_regret for t in self.at], float)
            own.append(self._own_regret(np.array(self.at), regret, relative))
        return {
            "recent_regret": np.array(recent, float),
            "recent_efficiency": np.array(efficiency, float),
            "own_regret": np.array(own),
        }

    def lines(self, meter: FormulaMeter, seeds: int) -> tuple[list[int], dict[str, Floats]]:
        traces = [meter.trace(seed, per_cell=False) for seed in range(seeds)]
        own = [self._own_regret(each.round, each.regret, each.relative_regret) for each in traces]
        return traces[0].round.tolist(), {
            "relative_regret": np.array([each.relative_regret for each in traces]),
            "current_regret": np.array([each.current_regret for each in traces]),
            "own_regret": np.array(own),
            "shortfall": np.array([each.shortfall for each in traces]),
            "current_efficiency": np.array([each.current_efficiency for each in traces]),
        }

    @staticmethod
    def setting(scenario: Scenario) -> str:
        return f"noise {scenario.noise:g}"

    @staticmethod
    def remarks(scenario: Scenario) -> list[str]:
        return [efficiency_sentence(scenario)]

    def _own_regret(self, rounds: Ints, regret: Floats, relative: Floats) -> Floats:
        """Relative regret as it would be if every seat had the compared seats' regret per round."""
        game = self.scenario
        first = np.array([node.first_round for node in game.nodes])
        last = np.array([0 if node.external else game.last_round_of(node) for node in game.nodes])
        played = np.maximum(np.minimum(rounds[:, None], last) - first + 1, 0)
        of_regret = regret[:, self.seats].sum(-1) / np.maximum(regret.sum(-1), 1e-300)
        of_play = played[:, self.seats].sum(-1) / played.sum(-1)
        own: Floats = relative * of_regret / np.where(of_play > 0, of_play, np.nan)
        return own


def _regret_between(before: Measures | None, after: Measures) -> float | None:
    if before is None:
        return after.relative_regret
    regret = sum(after.regret) - sum(before.regret)
    return _share(regret, _sum_between(before, after, "equilibrium_welfare"))


def _efficiency_between(before: Measures | None, after: Measures) -> float | None:
    if before is None:
        return after.efficiency
    welfare = _sum_between(before, after, "welfare")
    return _share(welfare, _sum_between(before, after, "optimal_welfare"))


def _sum_between(before: Measures, after: Measures, mean: str) -> float:
    """The sum over those rounds of a measure that is a mean from round 1. NaN if it is unknown."""
    first, last = np.array([getattr(each, mean) for each in (before, after)], float).tolist()
    return float(last * after.rounds - first * before.rounds)


def _share(part: float, whole: float) -> float | None:
    return part / whole if whole > 0 else None
