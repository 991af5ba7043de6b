"""The house plays the seats that no entry holds: those left over, and those that are forfeited."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from fognode.player import Player, part_of_feedback, part_of_seat
from fognode.strategy import Seat
from fogshare.simulator import feedback_for, seat_for
from shared.history import ClosedRound
from shared.model.rules import Rules
from shared.numerics.arrays import Floats, Ints


class _StandIn(NamedTuple):
    """Plays one seat in some of the games."""

    games: Ints
    nodes: slice
    seat: Seat
    player: Player


class House:
    """In each seat it plays the strategy that the scenario has there."""

    def __init__(self, rules: Rules) -> None:
        self._rules = rules
        self._stand_ins: list[_StandIn] = []

    def take(self, places: Iterable[tuple[int, int]], round: int) -> None:
        """Start afresh in these games and seats, as a node that joins in this round would."""
        scenario, games_by_node = self._rules.scenario, defaultdict(list)
        for game, k in places:
            games_by_node[k].append(game)
        for k, games in games_by_node.items():
            seat = part_of_seat(seat_for(self._rules, [k]), (games, slice(None)))
            seat = replace(seat, first_round=max(round, seat.first_round))
            if seat.horizon > 0:
                spec, delay = scenario.nodes[k].strategy, scenario.feedback.delay
                player = Player(spec, seat, scenario.tasks, delay)
                self._stand_ins.append(_StandIn(np.array(games), slice(k, k + 1), seat, player))

    def ask(self, round: int, request: Floats) -> None:
        """Fill in its part of the requests of all games."""
        for each in self._playing(round):
            request[each.games, each.nodes] = each.player.ask(round)

    def tell(self, round: int, due: ClosedRound) -> None:
        """Pass on the feedback that is due after a round."""
        for each in self._playing(round):
            feedback = feedback_for(self._rules, due, each.nodes, each.player.sees)
            each.player.tell(part_of_feedback(feedback, (each.games, slice(None))))

    def _playing(self, round: int) -> list[_StandIn]:
        return [x for x in self._stand_ins if x.seat.first_round <= round <= x.seat.last_round]
