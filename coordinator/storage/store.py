"""Stores everything that must outlive the coordinator. Each method's write is atomic."""

import json
import logging
import sqlite3
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from coordinator.records import Attendance, Member
from coordinator.storage.database import (
    SMALL_TABLES_OF_A_GAME,
    Statement,
    StorageError,
    damaged,
    read_rows,
)
from coordinator.storage.files import FileFolder
from coordinator.storage.members import new_member, read_members, with_members
from coordinator.storage.round_rows import pack, read_rounds, round_key, stored_rounds
from shared.history import ClosedRound, History
from shared.kinds.registry import terms_of
from shared.protocol.roles import Sees
from shared.scenario.reward_names import STORED
from shared.scenario.schema import Scenario, StrategySpec

_log = logging.getLogger("fogshare")
_BUSY_MILLISECONDS = 50  # waiting for a lock stops every game, so it is brief
_MOST_JOINS_TOLD = 1000


@dataclass
class StoredGame:
    """All that the database holds of a game but its rounds: enough to take it up again."""

    number: int
    id: str
    key_hash: bytes | None
    scenario: Scenario
    """As it was posted."""
    roles: list[Sees]
    paused: bool = False
    pace: float | None = None
    first_round: int = 1
    """The oldest that has not been cleared away."""
    rounds_closed: int = 0
    attendance: list[Attendance] = field(default_factory=list)
    holders: list[tuple[int, bytes, bool]] = field(default_factory=list)
    """Seat, token hash, and whether its node has left."""
    members: dict[int, Member] = field(default_factory=dict)
    """The latest in each open seat."""

    @property
    def seated(self) -> Scenario:
        """The scenario with the nodes that have joined it, if it is open."""
        return with_members(self.scenario, self.members.values()) if self.members else self.scenario


class Store:
    """The one writer of the database. It runs on the event loop, so it never waits for long."""

    def __init__(self, path: Path, connection: sqlite3.Connection) -> None:
        self.path, self.files = path, FileFolder(path)
        self._connection = connection
        self._failing = False
        self.first_failure: str | None = None
        """Why a write first failed, if one has."""
        connection.execute(f"PRAGMA busy_timeout = {_BUSY_MILLISECONDS}")

    def games(self) -> list[StoredGame]:
        try:
            query = "SELECT number FROM games ORDER BY number"
            return [load_game(self._connection, n) for (n,) in self._connection.execute(query)]
        except (sqlite3.Error, ValueError, LookupError) as error:
            raise damaged(self.path, error) from None

    def add_game(
        self, id: str, key_hash: bytes | None, scenario: Scenario, roles: list[Sees]
    ) -> StoredGame:
        values = id, key_hash, scenario.model_dump_json(), json.dumps([r.name for r in roles])
        self.write(("INSERT INTO games (id, key_hash, scenario, roles) VALUES (?,?,?,?)", values))
        (number,) = self._connection.execute("SELECT last_insert_rowid()").fetchone()
        return StoredGame(number, id, key_hash, scenario, roles)

    def delete_game(self, game: int) -> None:
        self.write(
            ("DELETE FROM games WHERE number = ?", [game]),
            *((f"DELETE FROM {table} WHERE game = ?", [game]) for table in SMALL_TABLES_OF_A_GAME),
            ("INSERT INTO deleted VALUES (?)", [game]),
        )

    def set_paused(self, game: int, paused: bool) -> None:
        self.write(("UPDATE games SET paused = ? WHERE number = ?", [paused, game]))

    def set_pace(self, game: int, interval: float | None) -> None:
        self.write(("UPDATE games SET pace = ? WHERE number = ?", [interval, game]))

    def add_join(
        self,
        game: int,
        seat: int,
        token_hash: bytes,
        round: int,
        member: Member | None = None,
        is_stranger: bool = False,
    ) -> None:
        self.write(
            *(new_member(game, member, is_stranger) if member else ()),
            _seat_update(game, seat, token_hash=token_hash, has_left=False),
            ("REPLACE INTO joins VALUES (?, ?, ?, NULL)", [game, seat, round]),
        )

    def set_strategy(self, game: int, seat: int, round: int, strategy: StrategySpec) -> None:
        """Record the strategy of the node that joined in that round."""
        values = [game, seat, round, strategy.model_dump_json()]
        self.write(("REPLACE INTO joins VALUES (?, ?, ?, ?)", values))

    def strategies(self, game: int) -> dict[int, StrategySpec]:
        """Return the strategy of each seat whose latest node has declared one."""
        query = "SELECT seat, strategy, max(round) FROM joins WHERE game = ? GROUP BY seat"
        rows = self.query(query, game)
        return {seat: StrategySpec.parse(json.loads(text)) for seat, text, _ in rows if text}

    def set_left(self, game: int, seat: int) -> None:
        self.write(_seat_update(game, seat, has_left=True))

    def joins(self, game: int, seat: int) -> list[int]:
        """The rounds from which the seat's latest nodes were to play, in order."""
        query = "SELECT round FROM joins WHERE game = ? AND seat = ? ORDER BY round DESC LIMIT ?"
        rows = self._connection.execute(query, [game, seat, _MOST_JOINS_TOLD])
        return sorted(round for (round,) in rows)

    def add_round(
        self, game: int, scenario: Scenario, closed: ClosedRound, changes: dict[int, Attendance]
    ) -> None:
        self.write(new_round(game, scenario, closed), *new_attendance(game, changes))

    def read(self, game: int, scenario: Scenario, first: int, last: int) -> History:
        return read_rounds(self._connection, game, scenario, first, last)

    def query(self, sql: str, *values: object) -> Iterator[Any]:
        return read_rows(self._connection, sql, *values)

    def write(self, *statements: Statement) -> None:
        try:
            if len(statements) == 1 and not isinstance(values := statements[0][1], Iterator):
                self._connection.execute(statements[0][0], values)
            else:
                self._transaction(statements)
        except sqlite3.Error as error:
            self.first_failure = self.first_failure or str(error)
            self._set_failing(True, f"cannot write the database {self.path}: {error}")
            raise StorageError(f"cannot write the database: {error}") from None
        if self._failing:
            self._set_failing(False, f"the database {self.path} can be written again")

    def _transaction(self, statements: Sequence[Statement]) -> None:
        self._connection.execute("BEGIN IMMEDIATE")
        with self._connection:
            for sql, values in statements:
                if isinstance(values, Iterator):
                    self._connection.executemany(sql, values)
                else:
                    self._connection.execute(sql, values)

    def _set_failing(self, failing: bool, message: str) -> None:
        if failing != self._failing:
            _log.warning(message)
            patience = 0 if failing else _BUSY_MILLISECONDS
            self._connection.execute(f"PRAGMA busy_timeout = {patience}")
        self._failing = failing


def load_game(connection: sqlite3.Connection, number: int) -> StoredGame:
    # Games are read before the file is upgraded, when the last column may be missing.
    rows = connection.execute("SELECT * FROM games WHERE number = ?", [number]).fetchall()
    _, id, key_hash, text, roles, paused, *pace = rows[0]
    scenario = Scenario.parse(json.loads(text), context=STORED)
    game = StoredGame(number, id, key_hash, scenario, [Sees[name] for name in json.loads(roles)])
    oldest, game.rounds_closed = stored_rounds(connection, number)
    game.first_round = oldest if terms_of(scenario).forgets(scenario) else 1  # else it is damage
    game.paused, game.pace = bool(paused), pace[0] if pace else None
    if terms_of(scenario).open_seats(scenario):
        game.members = {member.seat: member for member in read_members(connection, number)}
    game.attendance = [Attendance()] * (len(scenario.nodes) + len(game.members))
    query = "SELECT seat, token_hash, has_left, misses, first_played FROM seats WHERE game = ?"
    for seat, token_hash, left, misses, first_played in connection.execute(query, [number]):
        game.attendance[seat] = Attendance(misses, first_played)
        if token_hash:
            game.holders.append((seat, token_hash, bool(left)))
    return game


def new_round(game: int, scenario: Scenario, closed: ClosedRound) -> Statement:
    key = round_key(game, closed.number)
    return "INSERT INTO rounds VALUES (?, ?)", (key, pack(scenario, closed))


def new_attendance(game: int, changes: dict[int, Attendance]) -> list[Statement]:
    return [
        _seat_update(game, seat, misses=past.misses, first_played=past.first_played)
        for seat, past in changes.items()
    ]


def _seat_update(game: int, seat: int, **columns: object) -> Statement:
    names, slots = ", ".join(columns), ", ".join("?" * len(columns))
    return (
        f"INSERT INTO seats (game, seat, {names}) VALUES (?, ?, {slots}) "
        f"ON CONFLICT (game, seat) DO UPDATE SET ({names}) = ({slots})",
        [game, seat, *columns.values(), *columns.values()],
    )
