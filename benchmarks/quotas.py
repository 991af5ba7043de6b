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
from scipy.optimize import linprog

from benchmarks.harness import on_time, rounds_of, show, wait_for_round
from fogshare.local.launcher import Testbed, launch
from shared.jobs.workloads import WORKLOADS, size_for
from shared.scenario.presets import PRESETS
from shared.scenario.schema import Scenario

_ROOT = Path(__file__).parents[1]
_SERVICES = yaml.safe_load((_ROOT / "compose.jobs.yaml").read_text(encoding="utf-8"))["services"]
_QUOTAS = {name: service["cpus"] for name, service in _SERVICES.items() if "cpus" in service}
_JOBS = PRESETS["workloads"]["jobs"] | {"processor_seconds": None}  # the same sizes in every game
_ROUNDS, _HALVED_AFTER, _TRIAL_ROUNDS = 60, 30, 30


def _docker(*arguments: str) -> str:
    done = subprocess.run(["docker", *arguments], cwd=_ROOT, capture_output=True, text=True)
    if done.returncode:
        raise SystemExit(f"docker {arguments[0]} failed: {done.stderr[-2000:]}")
    return done.stdout.strip()


@contextmanager
def _game(image: str, strategy: str, jobs: float) -> Iterator[tuple[Testbed, dict[str, str]]]:
    """A game of so many jobs a round, and each node's container."""
    fields = {"preset": "workloads", "strategy": "external", "rounds": _ROUNDS}
    scenario = Scenario.parse(fields | {"jobs": _JOBS | {"arrivals": [jobs / 3] * 3}})
    with launch(scenario) as testbed, ExitStack() as stack:
        containers = {}
        for name, cpus in _QUOTAS.items():
            containers[name] = _docker(
                *("run", "--detach", "--init", "--network=host", f"--cpus={cpus}", image, "node"),
                *(f"--url={testbed.url}", f"--game={testbed.game}", f"--name={name}"),
                *(f"--strategy={strategy}", "--transport=ws", "--patience=20"),
            )
            stack.callback(_docker, "rm", "--force", containers[name])
        yield testbed, containers


def _measured_load(rounds: dict[str, Any], first: int, last: int) -> float:
    """The least share of the deadline in which any split could do a round's jobs."""
    rows = slice(first - 1, last)
    seconds, done = rounds["seconds"][rows].sum(0), rounds["on_time"][rows].sum(0)
    # A node's speed, times each task's cost: a node may have done too few of one task to tell.
    each = (seconds.sum(1) / done.sum(1))[:, None] * np.ones(done.shape)
    each *= seconds.sum(0) / (each * done).sum(0)
    work, (nodes, tasks) = each * rounds["offered"][rows].mean(0), done.shape
    times = np.hstack([np.kron(np.identity(nodes), np.ones(tasks)) * work.ravel(), [[-1]] * nodes])
    whole = np.hstack([np.tile(np.identity(tasks), nodes), [[0]] * tasks])
    best = linprog([0] * work.size + [1], times, np.zeros(nodes), whole, np.ones(tasks))
    return float(best.fun / _JOBS["deadline"])


def _jobs_at_full_load(image: str) -> float:
    """From a trial game's job times, since a container is slower than its quota suggests."""
    seconds = mean(each.usual_size / size_for(name, 1.0) for name, each in WORKLOADS.items())
    jobs = 0.5 * sum(_QUOTAS.values()) * _JOBS["deadline"] / seconds
    with _game(image, "budget", jobs) as (testbed, _):
        wait_for_round(testbed, _TRIAL_ROUNDS)
        return float(jobs / _measured_load(rounds_of(testbed), 6, _TRIAL_ROUNDS))


def _steady(image: str, most: float) -> None:
    shares = {}
    for strategy in ("constant", "budget"):
        with _game(image, strategy, 0.75 * most) as (testbed, _):
            wait_for_round(testbed, _ROUNDS)
            rounds = rounds_of(testbed)
        shares[strategy] = on_time(rounds, 11, _ROUNDS)
        figure = f"{shares[strategy]:.1%}; {on_time(rounds, 11, 20):.1%} in rounds 11-20"
        show(f"{strategy} at load 0.75, from round 11", figure)
    show("budget's lead", f"{100 * (shares['budget'] - shares['constant']):.1f} points")
    show("the load, from the job times measured", f"{_measured_load(rounds, 11, _ROUNDS):.2f}")


def _halved(image: str, most: float) -> float:
    """Gives the jobs at load 1 anew, as a shared machine's speed drifts."""
    fastest = max(_QUOTAS, key=_QUOTAS.__getitem__)
    with _game(image, "budget", 0.6 * most) as (testbed, containers):
        wait_for_round(testbed, _HALVED_AFTER)
        at = testbed.summary().rounds_closed
        _docker("update", f"--cpus={_QUOTAS[fastest] / 2}", containers[fastest])
        wait_for_round(testbed, _ROUNDS)
        rounds = rounds_of(testbed)
    show("budget at load 0.6, from round 11", f"{on_time(rounds, 11, at):.1%}")
    each = (f"{on_time(rounds, round, round):.0%}" for round in range(at + 1, at + 11))
    show("ten rounds from halving the largest quota", " ".join(each))
    show("the rounds after those", f"{on_time(rounds, at + 11, _ROUNDS):.1%}")
    loads = _measured_load(rounds, 11, at), _measured_load(rounds, at + 11, _ROUNDS)
    show("the load before and after, as measured", "{:.2f} and {:.2f}".format(*loads))
    return 0.6 * most / loads[0]


def main() -> None:
    image, base = (
        f"fogshare-benchmark-{secrets.token_hex(4)}",
        os.environ.get("FOGSHARE_BASE_IMAGE"),
    )
    _docker("build", *([f"--build-arg=BASE_IMAGE={base}"] if base else []), f"--tag={image}", ".")
    try:
        show("jobs a round at load 1", f"{(most := _jobs_at_full_load(image)):.0f}")
        _steady(image, most)
        for _ in range(3):
            most = _halved(image, most)
    finally:
        _docker("rmi", "--no-prune", image)
