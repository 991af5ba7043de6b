"""What both environments need: one game that is measured as it goes, and the seed of the next."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from fognode.user_code.loading import anchored_game
from fogshare.simulator import Simulation, alike_seats
from shared.history import ClosedRound, history_of, rounds_per_batch
from shared.kinds.formula.measures import Measures
from shared.kinds.registry import meter_for
from shared.scenario.classes import hold
from shared.scenario.code_names import held_classes
from shared.scenario.schema import Scenario
from shared.seeds import derive_seed

NO_GAME = "no game is on: call reset()"


class Episode(Simulation):
    """One game, measured as it is played."""

    def __init__(self, scenario: Scenario, seed: int, callers: Sequence[int]) -> None:
        super().__init__(scenario, [seed], callers)
        self.seed = seed
        self._meter = meter_for(scenario, [seed], hindsight=False)
        self._unmeasured: list[ClosedRound] = []

    def conclude(self, closed: ClosedRound) -> ClosedRound:
        self._unmeasured.append(closed)
        if len(self._unmeasured) >= min(1000, rounds_per_batch(closed.request.size)):
            self._measure()
        return super().conclude(closed)

    def measures(self) -> Measures | Any:
        self._measure()
        return self._meter.measures()[0]

    def _measure(self) -> None:
        if self._unmeasured:
            self._meter.add(history_of(self._unmeasured))
            self._unmeasured.clear()


class Episodes:
    """Without a seed, the first game has the scenario's, and each leads to the next one's."""

    def __init__(self, scenario: Scenario, callers: Sequence[int] = ()) -> None:
        alike_seats(scenario)  # refuses now what could not be played later
        # A copy may wake in another process or folder, and must find the same code there.
        self.scenario = anchored_game(scenario, Path())
        self._classes, self._callers = held_classes(self.scenario), callers
        self._next_seed = scenario.seed

    def start(self, seed: int | None) -> Episode:
        seed = self._next_seed if seed is None else self.scenario.override(seed=seed).seed
        self._next_seed = derive_seed(seed, "episode", 0)
        for name, kind in self._classes.items():
            hold(name, kind)
        return Episode(self.scenario, seed, self._callers)
