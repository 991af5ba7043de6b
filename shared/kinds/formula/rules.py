"""The rules of a formula game: the paper's utility, with noise."""

from collections.abc import Sequence
from functools import cached_property

from shared.caching import RecentResults
from shared.history import ClosedRound
from shared.model.feedback import Feedback
from shared.model.parameters import Parameters
from shared.model.rules import Rules
from shared.numerics.arrays import Floats, Ints
from shared.scenario.schema import Scenario
from shared.seeds import Draws, LeanDraws

_MANY_SEATS = 1000


class FormulaRules(Rules):
    """All of a round's utility is known as it closes."""

    def __init__(self, scenario: Scenario, seeds: Sequence[int] | None = None) -> None:
        super().__init__(scenario, seeds)
        self._in_epoch = RecentResults(self._parameters_for_all, 1)

    def feedback(
        self, closed: ClosedRound, seats: Ints | slice | int, informed: bool = False
    ) -> Feedback:
        feedback = super().feedback(closed, seats)
        if informed:
            own = self.rule.told(self.timeline.parameters(closed.number), closed, seats)
            feedback.others, feedback.parameters = own.others(closed.request, seats), own
        return feedback

    @cached_property
    def _noise(self) -> Draws | LeanDraws:
        # A live round takes far longer than its draws do, so there memory counts for more.
        is_large = self.seeds is None and len(self.scenario.nodes) > _MANY_SEATS
        draws = LeanDraws if is_large else Draws
        return draws(self._seeds_for("noise"), len(self.scenario.tasks), "normal")

    def _utility_at_close(
        self, round: int, request: Floats, total: Floats, allocation: Floats
    ) -> Floats:
        game = self._in_epoch.get(self.timeline.epoch_start(round))
        utility = game.utility(request, total, allocation)
        if self.scenario.noise:
            utility += self.scenario.noise * self._noise[round]
        return utility

    def _parameters_for_all(self, round: int) -> Parameters:
        game = self.timeline.parameters(round)
        return game.for_each_of(len(self.seeds)) if self.seeds else game
