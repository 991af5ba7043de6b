"""Where the game of a report or a calibration comes from."""

from collections.abc import Callable
from contextlib import AbstractContextManager
from dataclasses import dataclass
from pathlib import Path
from typing import TypeAlias

from fogshare.saved_runs import with_its_code
from shared.errors import InputError
from shared.export.formats import format_of
from shared.export.reading import SavedRun, open_history
from shared.kinds.registry import meter_for
from shared.measures.meter import Meter
from shared.measures.table import GameMeasures
from shared.scenario.schema import Scenario

OnProgress: TypeAlias = Callable[[int, int], None]
"""Is told the rounds measured, and the scenario's rounds."""


@dataclass(frozen=True, eq=False)
class MeasuredRun:
    """All that a report shows of a game."""

    scenario: Scenario
    measures: GameMeasures
    meter: Meter
    fogshare_version: str
    """Of the program that saved it."""


class Source:
    """A saved game to report on. Its report goes to `page_path` by default."""

    def __init__(self, path: Path) -> None:
        format_of(path)
        self._file, self.page_path = path, path.with_suffix(".html")

    def scenario(self) -> Scenario:
        """As it was played, with the strategies that its nodes chose."""
        with self.open() as run:
            return run.scenario

    def measures(self, reward: str | None = None, mechanism: str | None = None) -> GameMeasures:
        return self.measure(lambda *_: None, reward, mechanism).measures

    def open(self) -> AbstractContextManager[SavedRun]:
        return open_history(self._file)

    def save_job_log(self, path: Path) -> None:
        raise InputError(
            f"{self._file} is a stream, whose single jobs are in its job log: add --job-log, with "
            "the file that the same option saved"
        )

    def measure(
        self, on_progress: OnProgress, reward: str | None = None, mechanism: str | None = None
    ) -> MeasuredRun:
        with self.open() as saved:
            run = with_its_code(saved, reward, mechanism)
            meter = meter_for(run.scenario, charted=True)
            for batch in run.batches:
                meter.add(batch)
                on_progress(batch.last_round, run.scenario.rounds)
        return MeasuredRun(run.scenario, meter.measures()[0], meter, run.fogshare_version)
