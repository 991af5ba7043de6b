"""A game's leaderboard, which must rank the seats without giving their parameters away.

Exact totals, round by round, would: their differences are each seat's utility in each round, to
which a student could fit the formula. So a score is blunted in three ways.

- It sums the utilities that the seat was told, noise and all. The meter's are free of noise.
- It moves only every few rounds.
- It is a mean with three digits, so it says less and less about the latest rounds. Ranks follow
  from the rounded scores, and so add nothing to them.
"""

import asyncio
import math
from contextlib import closing
from pathlib import Path
from time import monotonic

import numpy as np

from coordinator.analysis.measuring import MeasuringThread
from coordinator.games.game import Game
from coordinator.games.joining import is_free
from coordinator.storage.database import open_for_reading
from coordinator.storage.round_rows import read_batches
from shared.limits import MAX_ROUNDS
from shared.numerics.arrays import Floats, padded
from shared.protocol.class_messages import Leaderboard, Standing
from shared.scenario.schema import Scenario

_ROUNDS_A_STEP = 5
_DIGITS, _FINAL_DIGITS = 3, 5
_MOST_DECIMALS = 9
_FRESH_SECONDS = 0.5


class Scorekeeper:
    """Follows one game. All its viewers share one answer, which is made at most twice a second."""

    def __init__(self, game: Game, measuring: MeasuringThread, database: Path) -> None:
        self._game, self._measuring, self._database = game, measuring, database
        self._lock = asyncio.Lock()
        self._last_round = self._rounds_summed = 0
        self._sums = np.zeros((0, 2))
        """For each seat, its utility and the rounds that it played."""
        self._answer, self._stale_at = b"", -math.inf

    async def leaderboard(self) -> bytes:
        """Return a `Leaderboard` as JSON."""
        async with self._lock:
            if monotonic() >= self._stale_at:
                await self._catch_up()
                self._answer = self._board().model_dump_json().encode()
                self._stale_at = monotonic() + _FRESH_SECONDS
        return self._answer

    async def _catch_up(self) -> None:
        game = self._game
        target = closed = game.rounds_closed
        if closed < game.scenario.rounds:
            target -= closed % _ROUNDS_A_STEP
        while (first := max(self._last_round + 1, game.first_round)) <= target:
            game.room.require_open()
            rounds, sums = await self._measuring.call(self._read, game.scenario, first, target)
            self._sums = padded(self._sums, len(sums), 0) + sums
            self._last_round, self._rounds_summed = first + rounds - 1, self._rounds_summed + rounds

    def _read(self, scenario: Scenario, first: int, last: int) -> tuple[int, Floats]:
        """Sum one batch of rounds, so that the thread is soon free for other games."""
        with closing(open_for_reading(self._database)) as connection:
            batch = next(read_batches(connection, self._game.number, scenario, first, last))
        return len(batch), np.column_stack([batch.utility.sum((0, 2)), batch.played.sum(0)])

    def _board(self) -> Leaderboard:
        game, rounds = self._game, self._game.scenario.rounds
        utility, played = padded(self._sums, len(game.names), 0).T
        means = {
            seat: float(utility[seat]) / self._rounds_summed
            for seat in np.flatnonzero(played).tolist()
        }
        digits = _FINAL_DIGITS if self._last_round == rounds else _DIGITS
        decimals = _decimals_for(max(map(abs, means.values()), default=0), digits)
        scores = {seat: round(mean, decimals) + 0.0 for seat, mean in means.items()}  # never -0.0
        ranks: dict[float | None, int] = {}
        standings: list[Standing] = []
        for seat in sorted(range(len(game.names)), key=lambda k: -scores.get(k, -math.inf)):
            score = scores.get(seat)
            rank = None if score is None else ranks.setdefault(score, len(standings) + 1)
            present = not is_free(game, seat)
            standings.append(
                Standing(name=game.names[seat], rank=rank, score=score, present=present)
            )
        return Leaderboard(
            status=game.engine.phase,
            rounds=None if rounds == MAX_ROUNDS else rounds,
            rounds_closed=game.rounds_closed,
            rounds_scored=self._last_round,
            decimals=max(decimals, 0),
            standings=standings,
        )


def _decimals_for(largest: float, digits: int) -> int:
    """The decimal places that leave the largest score with so many significant digits."""
    return min(digits - 1 - math.floor(math.log10(largest or 1)), _MOST_DECIMALS)
