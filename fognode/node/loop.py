"""Has a strategy play its seats: it first replays their history, and then plays on."""

import logging
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from fognode.client.client import PlayerClient
from fognode.node.team import Team
from fognode.player import Player, capacities_of
from fognode.registry import require_suited, resolve
from fognode.strategy import Feedback, Seat
from shared.errors import InputError
from shared.jobs.costs import JobCosts
from shared.kinds.registry import terms_for
from shared.numerics.arrays import Floats
from shared.protocol.messages import Ticket
from shared.protocol.roles import Sees
from shared.scenario.schema import EXTERNAL, StrategySpec

_log = logging.getLogger("fogshare")
# Jobs wait while a node replays, and a game on real times could not be repeated anyway.
_MOST_JOB_ROUNDS_REPLAYED = 200


def strategy_for(ticket: Ticket, chosen: StrategySpec | None) -> StrategySpec:
    """Return the strategy that the node's user chose, or else the seat's, if it can play there."""
    offered = StrategySpec.parse(ticket.strategy)
    terms = terms_for(ticket)
    usual = StrategySpec(name=terms.default_strategy)
    spec = chosen or (usual if offered.name == EXTERNAL else offered)
    kind, _ = resolve(spec, trusted=chosen is not None)
    require_suited(spec.name, kind.sees, terms)
    if kind.sees is Sees.PARAMETERS and not ticket.informed:
        raise InputError(
            f"{spec.name} needs the node's parameters, and seat {ticket.name!r} is told them only "
            "if its scenario gives it a full-information strategy"
        )
    if kind._needs_seconds and not ticket.seconds:
        raise InputError(
            f"{spec.name} needs the true times of its seats' jobs, and seat {ticket.name!r} is "
            "told them only if its scenario gives it `seconds` and a central strategy"
        )
    return spec


def is_central(spec: StrategySpec) -> bool:
    return resolve(spec)[0].sees is Sees.TEAM


def play_to_the_end(
    clients: Sequence[PlayerClient], spec: StrategySpec, most_replayed: int | None = None
) -> None:
    """Play one seat, or all the seats of a central strategy."""
    ticket, central = clients[0].ticket, is_central(spec)
    if most_replayed is None:
        most_replayed = _MOST_JOB_ROUNDS_REPLAYED if terms_for(ticket).runs_jobs else ticket.rounds
    seats = Team(clients) if central else clients[0]
    seat = Seat(len(ticket.tasks), ticket.seed, ticket.rounds, ticket.first_round, ticket.capacity)
    if ticket.stream:
        seat = replace(seat, slots=ticket.stream.slots)
    if central:
        seat = _seat_of_team([client.ticket for client in clients])
    joins = sorted({round for client in clients for round in client.ticket.joins})

    def player_from(round: int) -> Player:
        interval = ticket.stream.round_interval if ticket.stream else None
        own = replace(seat, first_round=round, deadline=ticket.deadline, round_interval=interval)
        if ticket.stream:
            own = replace(own, costs=JobCosts(**ticket.stream.costs))
        return Player(spec, own, ticket.tasks, ticket.delay)

    def restored() -> Player:
        """Replay the history. An earlier node may have started afresh, so try from each join."""
        now = seats.round or seat.last_round
        starts = [start for start in dict.fromkeys([seat.first_round, *joins]) if start < now]
        recent = [start for start in starts if now - start <= most_replayed]
        for start in recent:
            if player := _replayed(seats.history(start), partial(player_from, start)):
                since = f"from round {start} " if start > seat.first_round else ""
                _log.info("%s: replayed its history %sup to round %d", ticket.name, since, now)
                return player
        if len(recent) < len(starts):
            _log.info(
                "%s: its history is longer than %d rounds (--replay), so it starts afresh",
                *(ticket.name, most_replayed),
            )
        elif starts:
            _log.warning(
                "%s: %s would not have played as the seat has, so it starts afresh in round %d",
                *(ticket.name, spec, now),
            )
        return player_from(now)

    player = restored()
    while (round := seats.round) is not None:
        if feedback := seats.play(player.ask(round)):
            player.tell(feedback)
        elif seats.round is not None and seats.round <= round:
            # The coordinator has lost rounds, as after a power cut, so this node unlearns them.
            player = restored()


def _replayed(
    history: Iterable[tuple[int, Floats, Feedback | None]], new_player: Callable[[], Player]
) -> Player | None:
    """Return a player that has replayed these rounds, or None if its requests differ from them."""
    player = None
    for round, request, feedback in history:
        player = player or new_player()
        # Another machine may round differently. NaN marks a team's member who missed the round.
        if (np.abs(player.ask(round) - request) > 1e-6).any():
            return None
        if feedback:
            player.tell(feedback)
    return player


def _seat_of_team(tickets: list[Ticket]) -> Seat:
    tasks = len(tickets[0].tasks)
    capacity = capacities_of([ticket.capacity for ticket in tickets], tasks)
    seeds = np.array([ticket.seed for ticket in tickets])
    first_round = min(ticket.first_round for ticket in tickets)
    last_round = max(ticket.rounds for ticket in tickets)
    own = [each.seconds[each.team.index(each.name)] for each in tickets if each.seconds]
    # Null stands for a task that a seat cannot run.
    seconds = np.nan_to_num(np.array(own, float), nan=np.inf) if len(own) == len(tickets) else None
    seat = Seat(tasks, seeds, last_round, first_round, capacity, seconds=seconds)
    slots = [[each.stream.slots] for each in tickets if each.stream]
    return replace(seat, slots=np.array(slots)) if slots else seat
