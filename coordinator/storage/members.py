"""Stores who has joined an open game, and builds the scenario that has them as its nodes."""

import sqlite3
from collections.abc import Iterable

from coordinator.records import Member
from coordinator.storage.database import Statement, read_rows
from shared.kinds.registry import terms_of
from shared.scenario.schema import Scenario


def with_members(scenario: Scenario, members: Iterable[Member]) -> Scenario:
    """Each takes the place of the node in its seat, or else the place after the last."""
    nodes, terms = list(scenario.nodes), terms_of(scenario)
    for seat, _, name, slots, can_run in members:
        nodes[seat : seat + 1] = [terms.open_node(name, slots, can_run)]
    return scenario.model_copy(update={"nodes": nodes})


def read_members(connection: sqlite3.Connection, game: int) -> list[Member]:
    """By seat, and then in the order in which they came."""
    query = "SELECT seat, since, name, slots, can_run FROM members WHERE game = ? ORDER BY 1, 2"
    rows = read_rows(connection, query, game)
    return [Member._make((*row, tuple(map(bool, can_run)))) for *row, can_run in rows]


def new_member(game: int, member: Member, is_stranger: bool) -> list[Statement]:
    """A stranger has another name than the seat's last node, and inherits nothing from it."""
    values = [game, *member[:-1], bytes(member.can_run)]
    forgetting: list[Statement] = [
        (f"DELETE FROM {table} WHERE game = ? AND seat = ?", [game, member.seat])
        for table in ("seats", "joins")
        if is_stranger
    ]
    return [*forgetting, ("REPLACE INTO members VALUES (?, ?, ?, ?, ?, ?)", values)]


def without_members_before(game: int, time: float) -> Statement:
    """Forget those whose seats had gone to others by then."""
    replaced = (
        "SELECT 1 FROM members AS later WHERE (later.game, later.seat) = "
        "(members.game, members.seat) AND later.since > members.since AND later.since < ?"
    )
    return f"DELETE FROM members WHERE game = ? AND EXISTS ({replaced})", [game, time]
