"""What the rounds of a formula game are measured against: an equilibrium, and the optimum."""

from contextlib import suppress
from dataclasses import dataclass, field
from functools import lru_cache

import numpy as np

from shared.caching import RecentResults
from shared.errors import NoEquilibriumError
from shared.kinds.formula.solution import optimum_of, spread
from shared.measures.snapshot import storable
from shared.model.equilibrium import find_equilibrium
from shared.model.mechanisms.rule import Rule
from shared.model.optimum import NoOptimumError
from shared.model.parameters import Parameters
from shared.model.timeline import Timeline
from shared.numerics.arrays import Floats, Mask

_CELLS_OF_KEPT_EQUILIBRIA = 1_000_000
# An optimum takes milliseconds, but seconds under capacities, and each epoch has its own.
_MOST_EPOCHS, _MOST_EPOCHS_WITH_CAPACITIES = 1000, 20
_MOST_CELLS_SHARED = 20_000


@storable
@dataclass(frozen=True, eq=False)
class Yardstick:
    """For a stretch of rounds. NaN is a welfare that is not known."""

    request: Floats | None = None
    """At the equilibrium of the game's own mechanism, if that has one."""
    welfare: float = np.nan
    """Of that equilibrium, or else of the one under the paper's rule."""
    optimal_welfare: float = np.nan


class Yardsticks:
    """Solves the game once for each epoch and set of seats that play."""

    def __init__(self, rule: Rule, timeline: Timeline) -> None:
        self._rule, self._timeline = rule, timeline
        cells = len(rule.scenario.nodes) * len(rule.scenario.tasks)
        self._solved = RecentResults(self._solve, min(1024, _CELLS_OF_KEPT_EQUILIBRIA // cells + 1))
        self._optima = RecentResults(self._optimal_welfare, 64)

    def of(self, round: int, playing: Mask) -> Yardstick:
        return self._solved.get(self._timeline.epoch_start(round), playing.tobytes())

    def _solve(self, round: int, playing_bytes: bytes) -> Yardstick:
        playing = np.frombuffer(playing_bytes, dtype=bool)
        game = self._timeline.parameters(round).of(np.flatnonzero(playing))
        # A seat that misses a round costs efficiency, so the optimum does not leave it out.
        optimum = self._optima.get(round, (playing | self._timeline.expected(round)).tobytes())
        with suppress(NoEquilibriumError):
            found = self._rule.equilibrium(game)
            return Yardstick(spread(found.request, playing), found.welfare, optimum)
        if len(game.rho) <= 1:  # a lone node has a supremum, and an empty round earns nothing
            return Yardstick(None, float(game.best_utility(np.zeros_like(game.rho)).sum()), optimum)
        if not self._rule.scenario.mechanism.is_default:
            with suppress(NoEquilibriumError):
                return Yardstick(None, find_equilibrium(game).welfare, optimum)
        return Yardstick(optimal_welfare=optimum)

    def _optimal_welfare(self, round: int, seats: bytes) -> float:
        game = self._timeline.parameters(round).of(np.flatnonzero(np.frombuffer(seats, bool)))
        most = _MOST_EPOCHS if game.capacity is None else _MOST_EPOCHS_WITH_CAPACITIES
        if len(self._timeline.starts) > most:
            return np.nan
        if game.rho.size > _MOST_CELLS_SHARED:
            return _certified_welfare(game)
        arrays = game.rho, game.epsilon, game.kappa, game.capacity
        numbers = tuple(None if each is None else each.tobytes() for each in arrays)
        return _shared_welfare(
            _SameGame((numbers, game.rho.shape, game.barrier, game.reward_function), game)
        )


@dataclass(frozen=True)
class _SameGame:
    """Equal for games with the same numbers, as in the episodes or cells of one process."""

    key: tuple[object, ...]
    game: Parameters = field(compare=False)


@lru_cache(maxsize=64)
def _shared_welfare(same: _SameGame) -> float:
    return _certified_welfare(same.game)


def _certified_welfare(game: Parameters) -> float:
    with suppress(NoOptimumError):
        if (optimum := optimum_of(game)).is_positive:
            return optimum.welfare
    return np.nan
