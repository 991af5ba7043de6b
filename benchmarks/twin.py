"""Calibrates on real work in containers, and predicts other strategies and another load."""

import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

from benchmarks.containers import built_image, game_in_containers, jobs_at_full_load, measured_load
from benchmarks.harness import on_time, rounds_of, show, simulated_on_time, wait_for_round
from shared.jobs.bound import load
from shared.scenario.loading import load_scenario
from shared.scenario.schema import Scenario

_ROUNDS, _REPEATS, _LOAD = 40, 3, 0.75
_PREDICTED = (("constant", _LOAD), ("residual", _LOAD), ("budget", 1.2))


def _played(image: str, strategy: str, jobs: float) -> dict[str, Any]:
    with game_in_containers(image, strategy, jobs, _ROUNDS) as (testbed, _):
        wait_for_round(testbed, _ROUNDS)
        return rounds_of(testbed)


def _twin_of(rounds: dict[str, Any]) -> Scenario:
    with TemporaryDirectory() as folder:
        np.savez(Path(folder, "run.npz"), **rounds)
        command = [sys.executable, "-m", "fogshare", "calibrate", "run.npz", "--out=twin.yaml"]
        subprocess.run(command, cwd=folder, check=True, capture_output=True)
        return load_scenario(Path(folder, "twin.yaml"))


def _with(twin: Scenario, strategy: str, jobs: float) -> Scenario:
    assert twin.jobs
    settings = twin.jobs.model_dump() | {"arrivals": [jobs / 3] * 3}
    return twin.override(strategy=strategy, jobs=settings)


def _predict(image: str, most: float) -> tuple[list[float], float]:
    """Gives the errors in points, and the jobs at load 1 anew, as a machine's speed drifts."""
    twin = _twin_of(_played(image, "budget", _LOAD * most))
    assert twin.jobs
    show("calibrated on budget", f"load {load(twin):.2f}, spread {twin.jobs.spread:.2f}")
    most, errors = _LOAD * most / load(twin), []
    for strategy, wanted in _PREDICTED:
        predicted = simulated_on_time(_with(twin, strategy, wanted * most), 1, _ROUNDS)
        rounds = _played(image, strategy, wanted * most)
        errors.append(100 * (predicted - (real := on_time(rounds, 1, _ROUNDS))))
        # What is left when the machine's speed is known is the model's own error.
        replayed = simulated_on_time(_with(_twin_of(rounds), strategy, wanted * most), 1, _ROUNDS)
        show(
            f"{strategy} at load {wanted}",
            f"{predicted:.1%} predicted, {real:.1%} real: {errors[-1]:+.1f} points. It ran at load "
            f"{measured_load(rounds, 1, _ROUNDS):.2f}, and its own twin has {replayed:.1%}",
        )
    return errors, most


def main() -> None:
    with built_image() as image:
        most, errors = jobs_at_full_load(image), list[float]()
        for _ in range(_REPEATS):
            more, most = _predict(image, most)
            errors += map(abs, more)
    show("error in points: mean and largest", f"{np.mean(errors):.1f} and {max(errors):.1f}")
