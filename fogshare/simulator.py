"""Plays games in one process, by the network's rules and strategies, many seeds at a time."""

import heapq
from collections import defaultdict, deque
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from fognode.player import Player, capacities_of
from fognode.registry import find_strategy, roles_in
from fognode.strategy import Feedback, Seat
from shared.errors import InputError
from shared.history import ClosedRound, History, history_of, rounds_per_batch
from shared.kinds.registry import kind_of, rules_for, terms_of
from shared.measures.meter import BLOCK
from shared.model.feedback import news_in
from shared.model.rules import Rules
from shared.model.timeline import Timeline
from shared.numerics.arrays import Floats, Ints, Mask
from shared.protocol.roles import Sees
from shared.scenario.schema import Scenario
from shared.streams.log import RowSink


class _Group:
    """Seats that one strategy instance can play together."""

    def __init__(self, rules: Rules, members: list[int]) -> None:
        scenario = rules.scenario
        nodes = [scenario.nodes[k] for k in members]
        self._rules = rules
        firsts = np.array([node.first_round for node in nodes])
        lasts = np.array([scenario.last_round_of(node) for node in nodes])
        seat = seat_for(rules, members)
        self.first_round, self.last_round = seat.first_round, seat.last_round
        # Only the seats of a central strategy may come and go within a group.
        self._spans = (firsts, lasts) if np.ptp(firsts) or np.ptp(lasts) else None
        adjacent = members[-1] - members[0] + 1 == len(members)
        self.nodes: Ints | slice = (
            slice(members[0], members[-1] + 1) if adjacent else np.array(members)
        )
        is_central = find_strategy(nodes[0].strategy.name).sees is Sees.TEAM
        if is_central and (seconds := rules.true_seconds(members)):
            seat = replace(seat, seconds=np.tile(seconds, (seat.shape[0], 1, 1)))
        self.player = Player(nodes[0].strategy, seat, scenario.tasks, scenario.feedback.delay)

    def ask(self, round: int) -> Floats:
        request = self.player.ask(round)
        if self._spans:
            request[:, ~self._present(round, round)] = 0
        return request

    def tell(self, closed: ClosedRound) -> None:
        rules, round = self._rules, closed.number
        present = self._spans and self._present(round, round + rules.scenario.feedback.delay)
        self.player.tell(feedback_for(rules, closed, self.nodes, self.player.sees, present))

    def _present(self, first: int, last: int) -> Mask:
        assert self._spans
        return (self._spans[0] <= first) & (last <= self._spans[1])


def seat_for(rules: Rules, members: Sequence[int]) -> Seat:
    """What some seats know before they play, as a batch of seeds x seats."""
    scenario, terms = rules.scenario, terms_of(rules.scenario)
    nodes = [scenario.nodes[k] for k in members]
    seat = Seat(
        len(scenario.tasks),
        rules.seat_seeds.take(members, 1),
        last_round=max(map(scenario.last_round_of, nodes)),
        first_round=min(node.first_round for node in nodes),
        capacity=capacities_of([node.capacity for node in nodes], len(scenario.tasks)),
        deadline=terms.deadline(scenario),
        round_interval=terms.round_interval(scenario),
        costs=terms.job_costs(scenario),
    )
    if any(node.slots for node in nodes):
        return replace(seat, slots=np.array([[node.slots] for node in nodes]))
    return seat


def feedback_for(
    rules: Rules, closed: ClosedRound, nodes: Ints | slice, sees: Sees, present: Mask | None = None
) -> Feedback:
    """What reaches a batch of seats. Those that lose it, or are not `present`, get zeros."""
    feedback = rules.feedback(closed, nodes, sees is Sees.PARAMETERS)
    if (arrives := rules.arrives(closed.number)) is not None:
        feedback.arrived = arrives[:, nodes]
    if present is not None:
        everywhere = np.ones(feedback.request.shape[:-1], bool)
        feedback.arrived = present & (everywhere if arrives is None else arrives[:, nodes])
    if feedback.arrived is not None:
        for array in news_in(feedback):
            array[~feedback.arrived] = 0
    return feedback


class Simulation:
    """One game for each seed, played side by side. Arrays have an axis of seeds before the nodes.

    The caller plays the seats in `callers`. Strategies play the rest, except the external ones.
    """

    def __init__(
        self, scenario: Scenario, seeds: Sequence[int], callers: Sequence[int] = ()
    ) -> None:
        groups = alike_seats(scenario)  # it loads the user's code, so it comes before the rules
        self.rules = rules_for(scenario, seeds)
        self.rounds_played = 0
        self.shape = (len(seeds), len(scenario.nodes), len(scenario.tasks))
        self.played = np.zeros(len(scenario.nodes), bool)
        """The seats that played the latest round."""
        groups = [[k for k in members if k not in callers] for members in groups]
        self._groups = [_Group(self.rules, members) for members in groups if members]
        self._callers = callers
        self._epoch_starts = set(self.rules.timeline.starts)
        self._in_transit: deque[ClosedRound] = deque()

    def resolve(self, request: Floats) -> ClosedRound:
        """Play the next round. The strategies fill in their part of `request`."""
        return self.conclude(self.rules.simulate(self.close(request)))

    def close(self, request: Floats) -> ClosedRound:
        """The first half of `resolve`, for a caller that does the round's work itself."""
        round = self.rounds_played + 1
        if round in self._epoch_starts:
            self._start_epoch(round)
        for group in self._playing:
            request[:, group.nodes] = group.ask(round)
        return self.rules.resolve(round, request, self._unless_all)

    def conclude(self, closed: ClosedRound) -> ClosedRound:
        self.rounds_played = closed.number
        self._in_transit.append(closed)
        return closed

    def deliver(self) -> ClosedRound | None:
        """Tell the strategies of the round whose feedback is now due, and give that round."""
        if (due := self.rounds_played - self.rules.scenario.feedback.delay) < 1:
            return None
        closed = self._in_transit.popleft()
        for group in self._playing:
            if due >= group.first_round:
                group.tell(closed)
        return closed

    def play(self, count: int) -> History:
        rounds = []
        for request in np.zeros((count, *self.shape)):
            rounds.append(self.resolve(request))
            self.deliver()
        return history_of(rounds)

    def _start_epoch(self, round: int) -> None:
        self.played = seats_playing(self.rules.scenario, self.rules.timeline, round, self._callers)
        self._unless_all = None if self.played.all() else self.played
        self._playing = [g for g in self._groups if g.first_round <= round <= g.last_round]


def play(
    scenario: Scenario, seeds: Sequence[int], stops: Iterable[int] = (), log: RowSink | None = None
) -> Iterator[History]:
    """A whole `Simulation` in batches of rounds. One ends at each of `stops`, to be measured."""
    simulation = Simulation(scenario, seeds)
    if log:
        simulation.rules.log_jobs(log)
    cells = len(scenario.nodes) * len(scenario.tasks) + kind_of(scenario).record_format.bins
    size = rounds_per_batch(len(seeds) * cells)
    if size >= BLOCK // 8:  # a meter works block by block, and is slower on their pieces
        size = BLOCK * max(1, size // BLOCK)
    for end in heapq.merge(range(size, scenario.rounds, size), sorted(stops), [scenario.rounds]):
        if end > simulation.rounds_played:
            yield simulation.play(end - simulation.rounds_played)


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
    terms_of(scenario).require_simulable(scenario)
    groups: dict[object, list[int]] = defaultdict(list)
    for k, (node, sees) in enumerate(zip(scenario.nodes, roles_in(scenario), strict=True)):
        if node.external and not node.optional:
            raise InputError(
                f"seat {node.name!r} is external, and the simulator has no client for it: "
                "give it a strategy or make it optional, or use `fogshare run`"
            )
        if not node.external and node.first_round <= scenario.rounds:
            own = node.first_round, node.last_round, node.capacity is None
            groups[node.strategy.key, None if sees is Sees.TEAM else own].append(k)
    return list(groups.values())
