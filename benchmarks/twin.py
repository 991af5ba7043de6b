"""Calibrates on real work in containers, and predicts other strategies and another load.

A shared machine's speed drifts from minute to minute, so the four games of a set take turns, a few
rounds each. The twin of the set before shows what that drift adds to the error.
"""

import subprocess
import sys
import time
from contextlib import ExitStack
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

from benchmarks.containers import DEADLINE, built_image, game_in_containers, jobs_at_full_load
from benchmarks.harness import on_time, rounds_of, show, simulated_on_time, wait_for_round
from fogshare.local.launcher import Testbed
from shared.kinds.jobs.bound import load
from shared.scenario.loading import load_scenario
from shared.scenario.schema import Scenario

_ROUNDS, _ROUNDS_A_TURN, _SETS = 40, 4, 4
_GAMES = (("budget", 0.75), ("constant", 0.75), ("residual", 0.75), ("budget", 1.2))


def _played_in_turns(image: str, most: float) -> list[dict[str, Any]]:
    with ExitStack() as stack:
        testbeds = []
        for strategy, wanted in _GAMES:
            game = game_in_containers(image, strategy, wanted * most, _ROUNDS)
            testbeds.append(stack.enter_context(game)[0])
            _play_until(testbeds[-1], 1)
        for round in range(_ROUNDS_A_TURN, _ROUNDS + 1, _ROUNDS_A_TURN):
            for testbed in testbeds:
                _play_until(testbed, round)
        return [*map(rounds_of, testbeds)]


def _play_until(testbed: Testbed, round: int) -> None:
    testbed.http.post(f"/v1/games/{testbed.game}/resume").raise_for_status()
    wait_for_round(testbed, round)
    if round < _ROUNDS:
        testbed.http.post(f"/v1/games/{testbed.game}/pause").raise_for_status()
        time.sleep(DEADLINE)  # a round may still be out


def _twin_of(rounds: dict[str, Any]) -> Scenario:
    with TemporaryDirectory() as folder:
        np.savez(Path(folder, "run.npz"), **rounds)
        command = [sys.executable, "-m", "fogshare", "calibrate", "run.npz", "--out=twin.yaml"]
        subprocess.run(command, cwd=folder, check=True, capture_output=True)
        return load_scenario(Path(folder, "twin.yaml"))


def _predicted(twin: Scenario, strategy: str, jobs: float) -> float:
    assert twin.jobs
    settings = twin.jobs.model_dump() | {"arrivals": [jobs / 3] * 3}
    return simulated_on_time(twin.override(strategy=strategy, jobs=settings), 1, _ROUNDS)


def main() -> None:
    errors, stale_errors, earlier = [], [], None
    with built_image() as image:
        most = jobs_at_full_load(image)
        for _ in range(_SETS):
            seen, *unseen = _played_in_turns(image, most)
            twin = _twin_of(seen)
            assert twin.jobs
            show("calibrated on budget", f"load {load(twin):.2f}, spread {twin.jobs.spread:.2f}")
            for (strategy, wanted), rounds in zip(_GAMES[1:], unseen, strict=True):
                real = on_time(rounds, 1, _ROUNDS)
                predicted = _predicted(twin, strategy, wanted * most)
                errors.append(100 * (predicted - real))
                figures = f"{predicted:.1%} predicted, {real:.1%} real: {errors[-1]:+.1f} points"
                show(f"{strategy} at load {wanted}", figures)
                if earlier:
                    stale_errors.append(100 * (_predicted(earlier, strategy, wanted * most) - real))
            most, earlier = _GAMES[0][1] * most / load(twin), twin
    for twin_of, points in (("the same set", errors), ("the set before", stale_errors)):
        sizes = np.abs(points)
        show(f"error by the twin of {twin_of}", f"mean {sizes.mean():.1f}, most {sizes.max():.1f}")
