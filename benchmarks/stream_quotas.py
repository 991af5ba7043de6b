"""Jobs on time in a live stream and on Dask, with real work in containers of unequal quotas.

It needs Docker on Linux. The containers borrow Dask from this environment, so FOGSHARE_BASE_IMAGE,
if it is set, should have this version of Python.
"""

import sys
import sysconfig
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from benchmarks import handlers
from benchmarks.clusters import ROOT
from benchmarks.containers import built_image, docker
from benchmarks.contest import LOADS, Contest
from benchmarks.harness import show
from shared.jobs.workloads import size_for
from shared.scenario.schema import Scenario
from shared.streams.job import Job

# Cores. The largest comes first, since `queue` takes the first node that is free.
QUOTAS = {"large": 0.6, "medium": 0.3, "small": 0.15, "tiny": 0.1}
_WORK = {"graph": 0.01, "matrix": 0.008, "compress": 0.05}  # processor seconds of a job
_MIX = [2, 3, 1]  # as in the preset street
_PERIOD = 10_000  # microseconds; at Docker's usual 100,000 a whole job fits in one burst


class _Containers:
    """A worker gets its quota only once it is up, since its imports alone would take a minute."""

    def __init__(self, image: str) -> None:
        self._image, self._ids = image, dict[str, str]()

    @contextmanager
    def start(self, name: str, arguments: list[str], variables: dict[str, str]) -> Iterator[None]:
        packages = sysconfig.get_path("purelib")
        own = {handlers.NAME: name, "OPENBLAS_NUM_THREADS": "1", "PYTHONPATH": f"{ROOT}:{packages}"}
        self._ids[name] = docker(
            *("run", "--detach", "--init", "--network=host", "--entrypoint=python"),
            *(f"--volume={folder}:{folder}:ro" for folder in (ROOT, packages)),
            *(f"--env={key}={value}" for key, value in (variables | own).items()),
            *(self._image, *arguments),
        )
        try:
            yield
        finally:
            docker("rm", "--force", self._ids.pop(name))

    def throttle(self) -> None:
        for name, id in self._ids.items():
            quota = QUOTAS[name] * _PERIOD
            docker("update", f"--cpu-period={_PERIOD}", f"--cpu-quota={quota:.0f}", id)


def _input_of(job: Job) -> dict[str, int]:
    workload = list(_WORK)[job.task]
    return {"seed": job.id, "size": size_for(workload, _WORK[workload])}


def _contest(image: str, seconds: list[list[Any]]) -> Contest:
    deadlines = 8 * np.median(seconds, axis=0)
    nodes = [{"name": name, "seconds": own} for name, own in zip(QUOTAS, seconds, strict=True)]
    jobs = {"rate": _MIX, "deadline": deadlines.tolist()}
    nominal = Scenario.parse({"tasks": list(_WORK), "stream": jobs, "nodes": nodes})
    containers = _Containers(image)
    return Contest(nominal, handlers.compute, _input_of, containers.start, containers.throttle)


def main() -> None:
    seconds: list[list[Any]] = [
        [each / cores for each in _WORK.values()] for cores in QUOTAS.values()
    ]
    with built_image(f"python:{sys.version_info.major}.{sys.version_info.minor}-slim") as image:
        for load in LOADS:  # a shared machine's speed drifts, so each has a twin of its own
            twin = _contest(image, seconds).twin()
            seconds = [node.seconds for node in twin.nodes]
            for name, own in zip(QUOTAS, seconds, strict=True):
                show(f"{name}, ms a job", " ".join(f"{1000 * each:.0f}" for each in own))
            _contest(image, seconds).show(load, twin)
