"""Makes the twin of whatever `fogshare calibrate` was given."""

import tempfile
from collections.abc import Callable
from pathlib import Path

from fogshare.calibration.job_log import read_job_log
from fogshare.calibration.jobs_twin import JobsTwin
from fogshare.calibration.stream_twin import StreamTwin
from fogshare.calibration.twin import BaseTwin
from shared.errors import InputError
from shared.export.reading import SavedRun


def twin_of_log(job_log: Path) -> BaseTwin:
    return StreamTwin(read_job_log(job_log), None, "stream")


def twin_of_run(run: SavedRun, job_log: Path | None, save_log: Callable[[Path], None]) -> BaseTwin:
    """`save_log` saves a stream's job log, if none is given."""
    if not (game := run.scenario).stream:
        if job_log:
            raise InputError(f"--job-log is for a stream, and {game.name} has no `stream` block")
        if not game.jobs:
            raise InputError(
                f"{game.name} is a game on the formula, which measures nothing: "
                "calibrate on a stream, or a game with a `jobs` block, such as the preset devices"
            )
        return JobsTwin(run)
    with tempfile.TemporaryDirectory(prefix="fogshare-") as folder:
        if not job_log:
            save_log(job_log := Path(folder, "jobs.csv"))
        return StreamTwin(read_job_log(job_log), game, game.name)
