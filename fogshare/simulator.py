"""Plays games in one process, on the network's rules and strategies, many seeds at a time."""

import heapq
from collections import defaultdict, deque
from collections.abc import Iterable, Iterator, Sequence
from typing import TypeAlias

import numpy as np

from fognode.player import Player, capacities_of
from fognode.registry import roles_in
from fognode.strategy import Feedback, Seat
from shared.errors import InputError
from shared.history import History, rounds_per_batch
from shared.model.parameters import total_of
from shared.model.rules import Rules
from shared.model.timeline import Timeline, require_formula
from shared.numerics.arrays import Floats, Ints, Mask
from shared.protocol.roles import Sees
from shared.scenario.schema import Scenario

RoundArrays: TypeAlias = tuple[Floats, Floats, Floats]
"""A round's requests, allocations and observed utilities."""


class _Group:
    """Seats that one strategy instance can play together."""

    def __init__(self, rules: Rules, members: list[int]) -> None:
        scenario = rules.scenario
        nodes = [scenario.nodes[k] for k in members]
        self._rules = rules
        self.first_round, self.last_round = nodes[0].first_round, scenario.last_round_of(nodes[0])
        adjacent = members[-1] - members[0] + 1 == len(members)
        self.nodes: Ints | slice = (
            slice(members[0], members[-1] + 1) if adjacent else np.array(members)
        )
        capacity = capacities_of([node.capacity for node in nodes], len(scenario.tasks))
        seeds = rules.seat_seeds[:, self.nodes]
        seat = Seat(len(scenario.tasks), seeds, self.last_round, self.first_round, capacity)
        self.player = Player(nodes[0].strategy, seat, scenario.tasks, scenario.feedback.delay)

    def tell(self, round: int, request: Floats, allocation: Floats, utility: Floats) -> None:
        nodes = self.nodes
        feedback = Feedback(
            round, request[:, nodes].copy(), allocation[:, nodes].copy(), utility[:, nodes].copy()
        )
        if self.player.sees is Sees.PARAMETERS:
            feedback.others = total_of(request) - feedback.request
            feedback.parameters = self._rules.timeline.parameters(round).of(nodes)
        if (arrives := self._rules.arrives(round)) is not None:
            feedback.arrived = arrives[:, nodes]
            lost = ~feedback.arrived
            feedback.allocation[lost] = feedback.utility[lost] = 0
            if feedback.others is not None:
                feedback.others[lost] = 0
        self.player.tell(feedback)


class Simulation:
    """One game for each seed, played side by side. Arrays have an axis of seeds before the nodes.

    Strategies play every seat but the external ones. Of those, the caller plays the `callers`.
    """

    def __init__(
        self, scenario: Scenario, seeds: Sequence[int], callers: Sequence[int] = ()
    ) -> None:
        self.rules = Rules(scenario, seeds)
        self.rounds_played = 0
        self.shape = (len(seeds), len(scenario.nodes), len(scenario.tasks))
        self.played = np.zeros(len(scenario.nodes), bool)
        """The seats that played the latest round."""
        self._groups = [_Group(self.rules, members) for members in alike_seats(scenario)]
        self._callers = callers
        self._epoch_starts = set(self.rules.timeline.starts)
        self._in_transit: deque[RoundArrays] = deque()

    def resolve(self, request: Floats) -> tuple[Floats, Floats]:
        """Play the next round. The strategies fill in their part of `request`."""
        round = self.rounds_played + 1
        if round in self._epoch_starts:
            self._start_epoch(round)
        for group in self._playing:
            request[:, group.nodes] = group.player.ask(round)
        allocation, utility = self.rules.resolve(round, request, self._unless_all)
        self.rounds_played = round
        self._in_transit.append((request, allocation, utility))
        return allocation, utility

    def deliver(self) -> RoundArrays | None:
        """Tell the strategies of the round whose feedback is now due, and give that round."""
        if (due := self.rounds_played - self.rules.scenario.feedback.delay) < 1:
            return None
        arrays = self._in_transit.popleft()
        for group in self._playing:
            if due >= group.first_round:
                group.tell(due, *arrays)
        return arrays

    def play(self, count: int) -> History:
        first, played = self.rounds_played + 1, np.empty((count, self.shape[1]), bool)
        requests, allocations, utilities = (np.zeros((count, *self.shape)) for _ in range(3))
        for row, request in enumerate(requests):
            allocations[row], utilities[row] = self.resolve(request)
            played[row] = self.played
            self.deliver()
        return History(first, requests, allocations, utilities, played)

    def _start_epoch(self, round: int) -> None:
        self.played = seats_playing(self.rules.scenario, self.rules.timeline, round, self._callers)
        self._unless_all = None if self.played.all() else self.played
        self._playing = [g for g in self._groups if g.first_round <= round <= g.last_round]


def play(scenario: Scenario, seeds: Sequence[int], stops: Iterable[int] = ()) -> Iterator[History]:
    """A whole `Simulation` in batches of rounds. One ends at each of `stops`, to be measured."""
    simulation = Simulation(scenario, seeds)
    size = rounds_per_batch(len(seeds) * len(scenario.nodes) * len(scenario.tasks))
    for end in heapq.merge(range(size, scenario.rounds, size), sorted(stops), [scenario.rounds]):
        if end > simulation.rounds_played:
            yield simulation.play(end - simulation.rounds_played)


def of_seed(history: History, index: int) -> History:
    """One game's rounds from a batch that `play` gave."""
    arrays = (array[:, index] for array in (history.request, history.allocation, history.utility))
    return History(history.first_round, next(arrays), next(arrays), next(arrays), history.played)


def seats_playing(
    game: Scenario, timeline: Timeline, round: int, callers: Sequence[int] = ()
) -> Mask:
    filled = np.array([not node.external for node in game.nodes])
    filled[list(callers)] = True
    played: Mask = timeline.due(round) & filled
    if not played.any():
        kind = "empty external" if callers else "external"
        raise InputError(f"only {kind} seats are left to play round {round}")
    return played


def alike_seats(scenario: Scenario) -> list[list[int]]:
    """The seats in groups, each of which one strategy instance can play."""
    require_formula(scenario)
    groups: dict[object, list[int]] = defaultdict(list)
    for k, (node, sees) in enumerate(zip(scenario.nodes, roles_in(scenario), strict=True)):
        if node.external and not node.optional:
            raise InputError(
                f"seat {node.name!r} is external, and the simulator has no client for it: "
                "give it a strategy or make it optional, or use `fogshare run`"
            )
        if not node.external and node.first_round <= scenario.rounds:
            unbounded = node.capacity is None and sees is not Sees.TEAM
            groups[node.strategy.key, node.first_round, node.last_round, unbounded].append(k)
    return list(groups.values())
