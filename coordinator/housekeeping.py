"""The coordinator's background work: its clock, leases, measuring and clearing."""

import asyncio
import logging
from contextlib import suppress
from time import time
from weakref import WeakKeyDictionary

from coordinator.games import clock
from coordinator.games.game import Game
from coordinator.games.joining import vacancies
from coordinator.games.reward_guard import HaltedError
from coordinator.lobby import Lobby
from coordinator.storage.clearing import clear_some_deleted, clear_some_expired
from coordinator.storage.database import StorageError
from shared.protocol.messages import Phase, list_names

_log = logging.getLogger("fogshare")
_MEASURE_EVERY_SECONDS = 2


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
            if still >= due and game.is_stalled and not game.reward_guard.fault:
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
        await asyncio.sleep(0.01 if more else 1)
