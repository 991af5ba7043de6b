"""Shares in proportion to x^r. An exponent above 1 favours large requests, and one below small."""

import numpy as np

from shared.history import History
from shared.model.contest import Contest, contest_share
from shared.model.contest_equilibrium import find_contest_equilibrium
from shared.model.equilibrium import Equilibrium
from shared.model.mechanisms.rule import Decision, Rule
from shared.model.parameters import Parameters
from shared.numerics.arrays import Floats, Ints, Mask


class Tullock(Rule):
    """With an exponent of 1 it is the paper's rule, and uses that rule's closed forms."""

    is_proportional = False

    def decide(self, round: int, request: Floats, total: Floats, played: Mask) -> Decision:
        return Decision(self.allocate(request, total), np.zeros(request.shape))

    def allocate(self, request: Floats, total: Floats) -> Floats:
        return contest_share(request, self.settings["exponent"], self.barrier)

    def faced(
        self, game: Parameters, nodes: Ints | slice | int, price: Floats | None
    ) -> Parameters:
        return self._contest(own := game.of(nodes)) or own

    def best_utility(
        self, game: Parameters, nodes: Ints | slice, rounds: History, others: Floats
    ) -> Floats:
        request = np.ascontiguousarray(rounds.request[..., nodes, :])
        return self.faced(game, nodes, None).best_against(request)

    def equilibrium(self, game: Parameters) -> Equilibrium:
        contest = self._contest(game)
        return find_contest_equilibrium(contest) if contest else super().equilibrium(game)

    def _contest(self, game: Parameters) -> Contest | None:
        return None if (r := self.settings["exponent"]) == 1 else Contest.on(game, r)
