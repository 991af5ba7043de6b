"""Proportional shares, at a price for each node and task that follows the harm of its request.

One more unit of node k's request takes a_j / D of the task from each other node j, where
D = S + d, and brings it epsilon_j. After each round, the price moves toward what they lose:

    harm_k = sum over j != k of (R'(a_j) a_j / D - epsilon_j)
    p_k <- p_k + rate (clip(harm_k, -cap, cap) - p_k)
"""

from collections.abc import Iterable, Sequence

import numpy as np

from shared.errors import NoEquilibriumError
from shared.history import ClosedRound
from shared.model.equilibrium import Equilibrium
from shared.model.mechanisms.rule import Decision, Rule
from shared.model.parameters import Parameters, total_of
from shared.model.timeline import Timeline
from shared.numerics.arrays import Floats, Mask
from shared.scenario.schema import Scenario

_LEAST_TOTAL = 1e-100  # keeps the harm finite


class Marginal(Rule):
    """A round's prices are set before it, from the rounds before. They start at 0."""

    def __init__(self, scenario: Scenario, seeds: Sequence[int]) -> None:
        super().__init__(scenario, seeds)
        self._timeline = Timeline(scenario)
        self._latest: ClosedRound | None = None

    def decide(self, round: int, request: Floats, total: Floats, played: Mask) -> Decision:
        allocation, price = self.allocate(request, total), self._price_in(round, request.shape)
        self._latest = ClosedRound(round, request, allocation, allocation, played, price=price)
        return Decision(allocation, price * request, price)

    def first_needed(self, last: int) -> int:
        return last

    def resume(self, rounds: Iterable[ClosedRound], as_played: bool) -> None:
        for closed in rounds:
            self._latest = closed

    def equilibrium(self, game: Parameters) -> Equilibrium:
        raise NoEquilibriumError(
            "under marginal the prices move with the play, so there is no fixed game to solve: "
            "simulate it, and read its efficiency"
        )

    def _price_in(self, round: int, shape: tuple[int, ...]) -> Floats:
        if (last := self._latest) is None or last.price is None:
            return np.zeros(shape)
        if last.number == round:
            return last.price
        game, cap = self._timeline.parameters(last.number), self.settings["cap"]
        whole = np.maximum(total_of(last.request) + self.barrier, _LEAST_TOTAL)
        lost = game.reward_function.slope(last.allocation, game.rho) * last.allocation / whole
        lost = (lost - game.epsilon) * last.played[:, None]
        harm: Floats = (total_of(lost) - lost).clip(-cap, cap)
        moved: Floats = last.price + self.settings["rate"] * (harm - last.price)
        return moved
