"""The rule book that the coordinator, the simulator and the RL environment all play by."""

import math
import reprlib
from collections.abc import Sequence

import numpy as np

from shared.caching import RecentResults
from shared.errors import InputError
from shared.model.parameters import Parameters, allocate, total_for_each
from shared.model.timeline import Timeline
from shared.numerics.arrays import Floats, Ints, Mask
from shared.scenario.schema import Scenario
from shared.seeds import Draws, LeanDraws, derive_seed

_FLOAT32_EPSILON = 2.0**-23
_MANY_SEATS = 1000


class Rules:
    """Resolves the rounds of a scenario: of one game, or of one game for each of `seeds`."""

    def __init__(self, scenario: Scenario, seeds: Sequence[int] | None = None) -> None:
        self.scenario = scenario
        self.timeline = Timeline(scenario)
        self._game_seeds = seeds
        self._in_epoch = RecentResults(self._parameters_for_all, 1)
        self.seat_seeds = self._seeds_for("seat")
        # A live round takes far longer than its draws do, so there memory counts for more.
        draws = LeanDraws if seeds is None and len(scenario.nodes) > _MANY_SEATS else Draws
        self._noise = draws(self._seeds_for("noise"), len(scenario.tasks), "normal")
        # Seats that replay read these out of order, where `LeanDraws` would keep drawing again.
        self._luck = Draws(self._seeds_for("loss"), 1, "uniform")

    def resolve(
        self, round: int, request: Floats, played: Mask | None = None
    ) -> tuple[Floats, Floats]:
        """Allocation and observed utility. A seat outside `played` has asked for 0 and gets 0."""
        total, game = total_for_each(request), self._in_epoch.get(self.timeline.epoch_start(round))
        allocation = allocate(request, total, self.scenario.barrier)
        utility = game.utility(request, total, allocation)
        if self.scenario.noise:
            utility += self.scenario.noise * self._noise[round]
        if played is not None:
            utility[..., ~played, :] = 0
        return allocation, utility

    def arrives(self, round: int) -> Mask | None:
        """For each seat, whether this round's feedback escapes loss. None if none is ever lost."""
        loss = self.scenario.feedback.loss
        return self._luck[round][..., 0] >= loss if loss else None

    def true_seconds(self, team: Sequence[int]) -> list[list[float]] | None:
        """What a central strategy is told of its seats' `seconds`, if they all have some."""
        nodes = [self.scenario.nodes[k] for k in team]
        if not all(node.seconds for node in nodes):
            return None
        first_round = min(node.first_round for node in nodes)
        seconds: list[list[float]] = self.timeline.values("seconds", first_round).tolist()
        return [seconds[k] for k in team]

    def _parameters_for_all(self, round: int) -> Parameters:
        game = self.timeline.parameters(round)
        return game.for_each_of(len(self._game_seeds)) if self._game_seeds else game

    def _seeds_for(self, purpose: str) -> Ints:
        nodes = range(len(self.scenario.nodes))
        games = self._game_seeds or [self.scenario.seed]
        seeds = np.array([[derive_seed(game, purpose, k) for k in nodes] for game in games])
        return seeds if self._game_seeds else seeds.reshape(-1)


def most_allowed(capacity: float | Floats, tasks: int) -> float | Floats:
    """A capacity, plus all that rounding can add to a request scaled to it in 32-bit floats."""
    return capacity * (1 + (tasks + 2) * _FLOAT32_EPSILON)


def check_request(request: object, tasks: Sequence[str], capacity: float | None) -> list[float]:
    """Give back a request that the rules allow, or name the entry that they do not."""
    if type(request) is not list or len(request) != len(tasks):
        given = f"{len(request)}" if type(request) is list else reprlib.repr(request)
        raise InputError(
            f"request should be a list of {len(tasks)} numbers, one per task, not {given}"
        )
    for index, value in enumerate(request):
        if (type(value) is not float and type(value) is not int) or not 0 <= value <= 1:
            raise InputError(
                f"request[{index}] (task {tasks[index]!r}) should be a finite number "
                f"from 0 to 1, not {reprlib.repr(value)}"
            )
    if capacity is not None and (total := math.fsum(request)) > most_allowed(capacity, len(tasks)):
        raise InputError(f"request sums to {total:.10g}, above this seat's capacity of {capacity}")
    return request
