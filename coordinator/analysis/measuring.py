"""Measures games from their stored rounds, on a thread of its own and off the rounds' path."""

import asyncio
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path
from time import monotonic, thread_time
from typing import TypeVar
from weakref import WeakKeyDictionary

from coordinator.analysis.meter_cache import MeterCache
from coordinator.games.game import Game
from coordinator.storage.database import open_for_reading
from coordinator.storage.round_rows import read_batches
from shared.kinds.registry import meter_for
from shared.measures.meter import Meter
from shared.protocol.messages import Phase
from shared.scenario.schema import Scenario

T = TypeVar("T")

_TURN_SECONDS = 0.1  # a game far behind yields to the others this often
_FINISHED_METERS_KEPT = 8
MOST_UNSAVED_ROUNDS = 250  # of a game that forgets its rounds, which keeps at least so many
# A meter is saved once it would take this long to catch up again, or so many times its last save.
_UNSAVED_SECONDS, _WORK_PER_SAVE = 0.25, 10


@dataclass(eq=False)
class _Progress:
    """A game's meter, with the processor time since it was last saved and the time of that."""

    meter: Meter
    unsaved_seconds: float = 0
    save_seconds: float = 0
    saved_rounds: int = 0
    scenario: Scenario | None = None
    """The one that the meter was last told of."""

    def seated(self, scenario: Scenario) -> Meter:
        """Its meter, with the nodes that have joined since it was last used."""
        if scenario is not self.scenario:
            self.meter.seat(scenario)
            self.scenario = scenario
        return self.meter

    @property
    def is_worth_saving(self) -> bool:
        return self.unsaved_seconds > max(_UNSAVED_SECONDS, _WORK_PER_SAVE * self.save_seconds)


class MeasuringThread:
    """Keeps a meter for each game. All change and are read on one thread, so none needs a lock."""

    def __init__(self, database: Path) -> None:
        self._database = database
        self._thread = ThreadPoolExecutor(1, thread_name_prefix="measuring")
        self._cache = MeterCache(database)
        self._progress: WeakKeyDictionary[Game, _Progress] = WeakKeyDictionary()

    def keep_only(self, games: Iterable[Game]) -> None:
        """Clear the cache of all but these games' rounds. Call it before any round is played."""
        self._cache.prune({game.number: game.rounds_closed for game in games})

    def forget(self, game: Game) -> None:
        self._thread.submit(self._cache.discard, game.number)

    def rounds_measured(self, game: Game) -> int:
        return progress.meter.rounds if (progress := self._progress.get(game)) else 0

    async def take_turn(self, game: Game) -> None:
        """Measure some of the rounds that are not measured yet."""
        await self.run(game, self._measure, game, self._progress_of(game), game.rounds_closed)

    async def catch_up(self, game: Game) -> None:
        """Measure every round that has closed by now."""
        progress, target = self._progress_of(game), game.rounds_closed
        while progress.meter.rounds < target:
            await self.run(game, self._measure, game, progress, target)

    async def read(self, game: Game, look: Callable[[Meter], T], current: bool = True) -> T:
        """Look at a game's meter: up to date, or else as far as it has got."""
        if current:
            await self.catch_up(game)
        progress = self._progress_of(game)
        return await self.run(game, lambda: look(progress.seated(game.scenario)))

    async def run(self, game: Game, function: Callable[..., T], *arguments: object) -> T:
        """Work out something about a game, which may call its reward or mechanism."""
        with game.code.measuring:
            return await self.call(function, *arguments)

    async def call(self, function: Callable[..., T], *arguments: object) -> T:
        """Work out something that needs none of the user's code."""
        return await asyncio.get_running_loop().run_in_executor(self._thread, function, *arguments)

    def close(self) -> None:
        """Waits, since SQLite leaves its log behind if a reader outlasts the writer."""
        self._thread.shutdown(cancel_futures=True)

    def _progress_of(self, game: Game) -> _Progress:
        progress = self._progress.pop(game, None) or _Progress(
            meter_for(game.scenario, charted=True)
        )
        finished = [other for other in self._progress if other.engine.phase is Phase.FINISHED]
        for least_used in finished[:-_FINISHED_METERS_KEPT]:
            del self._progress[least_used]
        self._progress[game] = progress
        return progress

    def _measure(self, game: Game, progress: _Progress, target: int) -> None:
        meter, end_of_turn = progress.meter, monotonic() + _TURN_SECONDS
        with closing(open_for_reading(self._database)) as connection:
            if not meter.rounds:
                self._cache.restore(connection, game, meter)
                progress.saved_rounds, progress.scenario = meter.rounds, None
            progress.seated(scenario := game.scenario)
            first, started = max(meter.rounds + 1, game.first_round), thread_time()
            for batch in read_batches(connection, game.number, scenario, first, target):
                meter.add(batch)
                if monotonic() > end_of_turn:
                    break
            progress.unsaved_seconds += (measured := thread_time()) - started
            is_far_ahead = meter.rounds - progress.saved_rounds >= MOST_UNSAVED_ROUNDS
            must_save = is_far_ahead and game.kind.terms.forgets(scenario)
            is_due = progress.is_worth_saving or first <= meter.rounds == scenario.rounds
            if meter.can_be_saved and (must_save or is_due):
                self._cache.save(connection, game, meter)
                progress.saved_rounds = meter.rounds
                progress.unsaved_seconds, progress.save_seconds = 0, thread_time() - measured
