"""The coordinator's background work: its clock, leases, measuring and clearing."""

import asyncio
import logging
import math
from contextlib import suppress
from time import time
from weakref import WeakKeyDictionary

from coordinator.analysis.measuring import MOST_UNSAVED_ROUNDS
from coordinator.games import clock
from coordinator.games.code_guard import HaltedError
from coordinator.games.game import Game
from coordinator.games.joining import vacancies
from coordinator.lobby import Lobby
from coordinator.storage.clearing import clear_some_deleted, clear_some_expired, clear_some_rounds
from coordinator.storage.database import StorageError
from shared.protocol.messages import Phase, list_names

_log = logging.getLogger("fogshare")
_MEASURE_EVERY_SECONDS = 2
_MOST_ROUNDS_KEPT = 100_000


async def keep_house(lobby: Lobby) -> None:
    await asyncio.gather(
        clock.keep_ticking(), _watch_games(lobby), _measure_games(lobby), _clear_away(lobby)
    )


async def _watch_games(lobby: Lobby) -> None:
    """Offer workers the seats whose leases have run out, and log whom a stalled game waits for."""
    noticed: WeakKeyDictionary[Game, float] = WeakKeyDictionary()
    while True:
        await asyncio.sleep(min(1, lobby.options.lease / 2))
        if any(map(vacancies, lobby.games.values())):
            lobby.idle_workers.wake()
        for game in lobby.games.values():
            game.settlement.tend()
            still = clock.now() - game.progressed_at
            # Each notice comes after four times as long as the one before.
            due = 4 * (noticed.get(game, 0) - game.progressed_at)
            if still >= due and game.is_stalled and not game.code.fault:
                noticed[game] = clock.now()
                names = list_names(game.waiting_for()) or "the database"
                _log.info("game %s: round %d is waiting for %s", game.id, game.engine.round, names)


async def _measure_games(lobby: Lobby) -> None:
    """Keep up with running games to their ends, so that measures are ready when someone asks."""
    while True:
        await asyncio.sleep(_MEASURE_EVERY_SECONDS)
        for game in list(lobby.games.values()):
            measured = lobby.measuring.rounds_measured(game)
            if measured < game.rounds_closed and (measured or game.engine.phase is Phase.RUNNING):
                with suppress(StorageError, HaltedError):  # whoever asks for the measures is told
                    await lobby.measuring.catch_up(game)


async def _clear_away(lobby: Lobby) -> None:
    while True:
        more = False
        with suppress(StorageError):  # the store has logged it, and this tries again
            more = clear_some_deleted(lobby.store)
            more |= clear_some_expired(lobby.store, time() - lobby.options.keep_outcomes)
            for game in () if lobby.exports.count else lobby.games.values():
                more |= _clear_old_rounds(lobby, game)
        await asyncio.sleep(0.01 if more else 1)


def _clear_old_rounds(lobby: Lobby, game: Game) -> bool:
    """A game without an end keeps its rounds for about as long as its outcomes."""
    scenario, terms = game.scenario, game.kind.terms
    if not terms.forgets(scenario):
        return False
    kept = math.ceil(lobby.options.keep_outcomes / (terms.round_interval(scenario) or 1))
    kept = max(min(kept, _MOST_ROUNDS_KEPT), MOST_UNSAVED_ROUNDS + scenario.feedback.delay)
    if (first_kept := lobby.measuring.rounds_measured(game) - kept + 1) <= game.first_round:
        return False
    game.first_round = clear_some_rounds(lobby.store, game.number, game.first_round, first_kept)
    return game.first_round < first_kept
