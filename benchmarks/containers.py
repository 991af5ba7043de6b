"""Real work in four containers with the quotas of compose.jobs.yaml. It needs Docker on Linux.

FOGSHARE_BASE_IMAGE names another image to build on, as it does for Compose.
"""

import os
import secrets
import subprocess
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from statistics import mean
from typing import Any

import numpy as np
import yaml

from benchmarks.harness import rounds_of, wait_for_round
from fogshare.local.launcher import Testbed, launch
from shared.jobs.workloads import WORKLOADS, size_for
from shared.numerics.placement import load_of
from shared.scenario.presets import PRESETS
from shared.scenario.schema import Scenario

_ROOT = Path(__file__).parents[1]
_SERVICES = yaml.safe_load((_ROOT / "compose.jobs.yaml").read_text(encoding="utf-8"))["services"]
QUOTAS = {name: service["cpus"] for name, service in _SERVICES.items() if "cpus" in service}
_JOBS = PRESETS["workloads"]["jobs"] | {"processor_seconds": None}  # the same sizes in every game
DEADLINE: float = _JOBS["deadline"]
_TRIAL_ROUNDS = 30


def docker(*arguments: str) -> str:
    done = subprocess.run(["docker", *arguments], cwd=_ROOT, capture_output=True, text=True)
    if done.returncode:
        raise SystemExit(f"docker {arguments[0]} failed: {done.stderr[-2000:]}")
    return done.stdout.strip()


@contextmanager
def built_image(usual_base: str | None = None) -> Iterator[str]:
    image = f"fogshare-benchmark-{secrets.token_hex(4)}"
    base = os.environ.get("FOGSHARE_BASE_IMAGE", usual_base)
    docker("build", *([f"--build-arg=BASE_IMAGE={base}"] if base else []), f"--tag={image}", ".")
    try:
        yield image
    finally:
        docker("rmi", "--no-prune", image)


@contextmanager
def game_in_containers(
    image: str, strategy: str, jobs: float, rounds: int
) -> Iterator[tuple[Testbed, dict[str, str]]]:
    """A game of so many jobs a round, and each node's container."""
    fields = {"preset": "workloads", "strategy": "external", "rounds": rounds}
    scenario = Scenario.parse(fields | {"jobs": _JOBS | {"arrivals": [jobs / 3] * 3}})
    with launch(scenario) as testbed, ExitStack() as stack:
        containers = {}
        for name, cpus in QUOTAS.items():
            containers[name] = docker(
                *("run", "--detach", "--init", "--network=host", f"--cpus={cpus}", image, "node"),
                *(f"--url={testbed.url}", f"--game={testbed.game}", f"--name={name}"),
                *(f"--strategy={strategy}", "--transport=ws", "--patience=20"),
            )
            stack.callback(docker, "rm", "--force", containers[name])
        yield testbed, containers


def measured_load(rounds: dict[str, Any], first: int, last: int) -> float:
    rows = slice(first - 1, last)
    seconds, done = rounds["seconds"][rows].sum(0), rounds["on_time"][rows].sum(0)
    # A node's speed, times each task's cost: a node may have done too few of one task to tell.
    each = (seconds.sum(1) / done.sum(1))[:, None] * np.ones(done.shape)
    each *= seconds.sum(0) / (each * done).sum(0)
    return load_of(each, rounds["offered"][rows].mean(0), DEADLINE)


def jobs_at_full_load(image: str) -> float:
    """From a trial game's job times, since a container is slower than its quota suggests."""
    seconds = mean(each.usual_size / size_for(name, 1.0) for name, each in WORKLOADS.items())
    jobs = 0.5 * sum(QUOTAS.values()) * DEADLINE / seconds
    with game_in_containers(image, "budget", jobs, _TRIAL_ROUNDS) as (testbed, _):
        wait_for_round(testbed, _TRIAL_ROUNDS)
        return float(jobs / measured_load(rounds_of(testbed), 6, _TRIAL_ROUNDS))
