"""The strategies that nodes said they play, and a game's scenario as it was really played."""

import json
import sqlite3
from collections import defaultdict
from itertools import groupby
from typing import NamedTuple

from coordinator.storage.round_rows import read_batches
from shared.kinds.registry import terms_of
from shared.protocol.roles import OWN_CODE, SEVERAL, names_code
from shared.scenario.schema import Scenario, StrategySpec

_MOST_TURNS_TOLD = 100


class _Turn(NamedTuple):
    """The rounds in which one node had a seat."""

    seat: int
    first: int
    last: int
    strategy: StrategySpec


def as_played(
    connection: sqlite3.Connection, game: int, scenario: Scenario, rounds: int, first: int = 1
) -> Scenario:
    """Return the scenario with the strategies that were played from round `first` to `rounds`."""
    waiting = _turns(connection, game, scenario, rounds)
    played: dict[int, list[_Turn]] = defaultdict(list)
    start = max(min((turn.first for turn in waiting), default=rounds + 1), first)
    for batch in read_batches(connection, game, scenario, start, rounds):
        # A node may have had the seat without playing a round.
        unplayed: list[_Turn] = []
        for turn in waiting:
            has_played = batch.between(turn.first, turn.last).played[:, turn.seat].any()
            (played[turn.seat] if has_played else unplayed).append(turn)
        if not (waiting := [turn for turn in unplayed if turn.last > batch.last_round]):
            break
    nodes = list(scenario.nodes)
    for seat, turns in played.items():
        node = nodes[seat].model_copy(update={"strategy": _summed_up(turns)})
        nodes[seat] = terms_of(scenario).replayable(scenario, node)
    return scenario.model_copy(update={"nodes": nodes})


def _turns(
    connection: sqlite3.Connection, game: int, scenario: Scenario, rounds: int
) -> list[_Turn]:
    """List the turns of every seat for which some node has declared a strategy."""
    query = """
        SELECT seat, round, lead(round, 1, :end) OVER (PARTITION BY seat ORDER BY round), strategy
        FROM joins WHERE game = :game AND round < :end
        AND seat IN (SELECT seat FROM joins WHERE game = :game AND strategy IS NOT NULL)
        ORDER BY seat, round"""
    return [
        _Turn(seat, first, end - 1, _harmless(text) if text else scenario.nodes[seat].strategy)
        for seat, first, end, text in connection.execute(query, {"game": game, "end": rounds + 1})
        if seat < len(scenario.nodes)  # a node may have joined an open game just now
    ]


def _harmless(text: str) -> StrategySpec:
    """A name from the network must not load code when the scenario is played again."""
    fields = json.loads(text)
    if names_code(fields["name"]):
        fields |= {"name": OWN_CODE, "class": fields["name"]}
    return StrategySpec.parse(fields)


def _summed_up(turns: list[_Turn]) -> StrategySpec:
    changes = [next(alike) for _, alike in groupby(turns, lambda turn: turn.strategy.key)]
    if len(changes) == 1:
        return changes[0].strategy
    told = {f"from round {turn.first}": str(turn.strategy) for turn in changes[-_MOST_TURNS_TOLD:]}
    return StrategySpec.parse({"name": SEVERAL} | told)
