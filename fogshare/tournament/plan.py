"""What a tournament plays. Everything that could be wrong with it is found before any game."""

import sys
from dataclasses import dataclass

from fognode.registry import roles_in
from fogshare.simulator import alike_seats
from fogshare.tournament.messages import Limits
from shared.errors import InputError
from shared.kinds.registry import terms_of
from shared.protocol.roles import Sees
from shared.scenario.code_names import with_strategies
from shared.scenario.schema import Scenario, StrategySpec

USUAL_ROUNDS = 300
_TOO_LONG = Scenario.model_fields["rounds"].default


@dataclass(frozen=True)
class Plan:
    """In its scenario, each seat's strategy is the one that the house plays there."""

    scenario: Scenario
    seeds: list[int]
    limits: Limits

    @property
    def seats(self) -> list[int]:
        """Those that the entries rotate over: all that join before the game ends."""
        nodes, rounds = self.scenario.nodes, self.scenario.rounds
        return [k for k, node in enumerate(nodes) if node.first_round <= rounds]

    @property
    def misses_events(self) -> bool:
        """Whether the game ends before a seat joins or leaves, or before one of its `changes`."""
        game = self.scenario
        events = [change.round for change in game.changes]
        events += [node.first_round for node in game.nodes]
        events += [node.last_round or 1 for node in game.nodes]
        return max(events) > game.rounds


def plan(scenario: Scenario, rounds: int | None, seeds: list[int], limits: Limits) -> Plan:
    if sys.platform == "win32":
        raise InputError("a tournament needs Linux or macOS. On Windows, run it in WSL")
    if rounds is None and scenario.rounds >= _TOO_LONG:
        rounds = USUAL_ROUNDS
    scenario = scenario.override(rounds=rounds)
    default = StrategySpec(name=terms_of(scenario).default_strategy)
    # The house may hold any one seat alone, which a central strategy cannot.
    house = [
        default if node.external or sees is Sees.TEAM else node.strategy
        for node, sees in zip(scenario.nodes, roles_in(scenario), strict=True)
    ]
    alike_seats(scenario := with_strategies(scenario, house))
    return Plan(scenario, seeds, limits)
