"""The job logs behind `Result.jobs`. A long one is not kept, but made again if it is asked for."""

from functools import cached_property
from typing import Any

import numpy as np

from fogshare.simulator import play
from shared.errors import InputError
from shared.export.job_log import log_frame
from shared.frames import DataFrame
from shared.kinds.registry import meter_for
from shared.scenario.schema import Scenario
from shared.streams.log import ROW, Rows

_MOST_KEPT = 100_000  # jobs, of all seeds together


class KeptJobs:
    """Collects the logs of games that are played side by side."""

    def __init__(self, games: int, keeps_all: bool) -> None:
        self._parts: list[list[Rows]] = [[] for _ in range(games)]
        self._is_kept = keeps_all

    def wants(self, expected: float) -> bool:
        self._is_kept |= expected <= _MOST_KEPT
        return self._is_kept

    def add(self, game: int, rows: Rows) -> None:
        self._parts[game].append(rows)

    def rows(self, game: int) -> Rows | None:
        return np.concatenate([np.empty(0, ROW), *self._parts[game]]) if self._is_kept else None


class GameJobs:
    """The log of one game."""

    def __init__(self, scenario: Scenario, measures: Any, rows: Rows | None) -> None:
        self._scenario, self._measures, self._rows = scenario, measures, rows

    @cached_property
    def frame(self) -> DataFrame:
        return log_frame(self._scenario, self._replayed() if self._rows is None else self._rows)

    def _replayed(self) -> Rows:
        game, kept = self._scenario, KeptJobs(1, keeps_all=True)
        meter = meter_for(game)
        for batch in play(game, [game.seed], log=kept):
            meter.add(batch)
        if meter.measures()[0] != self._measures or (rows := kept.rows(0)) is None:
            raise InputError(
                "this game's job log was too long to keep, and the game does not repeat: draw "
                "random numbers from self.rng, or simulate it with keep_history=True"
            )
        return rows
