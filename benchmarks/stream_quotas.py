"""Jobs on time in a live stream and on Dask, with real work in containers of unequal quotas.

It needs Docker on Linux. The containers borrow Dask from this environment, so FOGSHARE_BASE_IMAGE,
if it is set, should have this version of Python.
"""

import subprocess
import sys
import sysconfig
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

from benchmarks import handlers
from benchmarks.clusters import ROOT, Start, stream
from benchmarks.containers import built_image, docker
from benchmarks.contest import LOADS, Contest, play
from benchmarks.harness import show
from shared.jobs.workloads import size_for
from shared.scenario.loading import load_scenario
from shared.scenario.schema import Scenario

QUOTAS = {"tiny": 0.1, "small": 0.15, "medium": 0.3, "large": 0.6}  # cores
_WORK = {"compress": 0.02, "matrix": 0.01, "graph": 0.06}  # processor seconds of a job
_MIX = [2, 3, 1]  # as in the preset street
_PERIOD = 10_000  # microseconds; at Docker's usual 100,000 a whole job fits in one burst
_TRIAL_LOAD, _TRIAL_SECONDS, _TRIAL_SEED = 0.6, 30, 2


@contextmanager
def _in_a_container(
    image: str, name: str, arguments: list[str], variables: dict[str, str]
) -> Iterator[None]:
    packages = sysconfig.get_path("purelib")
    own = {handlers.NAME: name, "OPENBLAS_NUM_THREADS": "1", "PYTHONPATH": f"{ROOT}:{packages}"}
    container = docker(
        *("run", "--detach", "--init", "--network=host", "--entrypoint=python"),
        *(f"--cpu-period={_PERIOD}", f"--cpu-quota={QUOTAS[name] * _PERIOD:.0f}"),
        *(f"--volume={folder}:{folder}:ro" for folder in (ROOT, packages)),
        *(f"--env={key}={value}" for key, value in (variables | own).items()),
        *(image, *arguments),
    )
    try:
        yield
    finally:
        docker("rm", "--force", container)


def _input_of(task: str, rng: np.random.Generator) -> dict[str, int]:
    return {"seed": int(rng.integers(2**48)), "size": size_for(task, _WORK[task])}


def _model(nodes: list[dict[str, Any]], spread: float) -> Scenario:
    deadlines = 8 * np.median([node["seconds"] for node in nodes], axis=0)
    jobs = {"rate": _MIX, "deadline": deadlines.tolist(), "spread": spread}
    return Scenario.parse({"tasks": list(_WORK), "stream": jobs, "nodes": nodes})


def calibrated(start: Start) -> Contest:
    """Plays a trial by the quotas' own figures, and has `fogshare calibrate` measure it."""
    guessed = [
        {"name": name, "seconds": [each / cpus for each in _WORK.values()]}
        for name, cpus in QUOTAS.items()
    ]
    trial = Contest(_model(guessed, 0), handlers.compute, _input_of, start)
    fields = {"tasks": list(_WORK), "nodes": [{"name": name} for name in QUOTAS]}
    with stream(fields, handlers.compute, start) as cluster, TemporaryDirectory() as folder:
        play(cluster, trial.arrivals(_TRIAL_LOAD, _TRIAL_SECONDS, _TRIAL_SEED), trial.deadlines)
        game, twin = cluster.testbed, Path(folder, "twin.yaml")
        command = ["calibrate", f"--url={game.url}", f"--game={game.game}", f"--out={twin}"]
        subprocess.run(
            [sys.executable, "-m", "fogshare", *command], check=True, capture_output=True
        )
        measured = load_scenario(twin)
    assert measured.stream
    nodes = [node.model_dump(include={"name", "seconds", "link"}) for node in measured.nodes]
    for node in nodes:
        show(
            f"{node['name']}, ms a job", " ".join(f"{1000 * each:.0f}" for each in node["seconds"])
        )
    return Contest(_model(nodes, measured.stream.spread), handlers.compute, _input_of, start)


def main() -> None:
    with built_image(f"python:{sys.version_info.major}.{sys.version_info.minor}-slim") as image:
        for load in LOADS:  # a shared machine's speed drifts, so each is measured anew
            calibrated(partial(_in_a_container, image)).show(load)
