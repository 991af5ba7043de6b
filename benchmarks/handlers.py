"""What the nodes of the benchmarks run. A worker is told its name by a variable."""

import os
import time
import zlib
from collections.abc import Callable
from typing import Any

from shared.jobs.workloads import WORKLOADS

NAME = "BENCHMARK_WORKER"
SKIPPED = "skipped"


def nothing(task: str, input: int) -> int:
    return input


def nap(task: str, input: int) -> int:
    time.sleep(0.005)
    return input


def spin(task: str, input: int) -> int:
    end = time.thread_time() + 0.005
    while time.thread_time() < end:
        pass
    return input


def sleep(task: str, seconds: dict[str, float]) -> None:
    """The job says how long it takes on each worker."""
    time.sleep(seconds[os.environ[NAME]])


def compute(task: str, input: dict[str, int]) -> dict[str, int]:
    return WORKLOADS[task].run(input["seed"], input["size"])


def unless_overdue(handler: Callable[[str, Any], Any], task: str, input: Any, due: float) -> Any:
    return handler(task, input) if time.time() < due else SKIPPED


def echo(task: str, data: bytes) -> bytes:
    return data


def checksum(task: str, data: bytes) -> int:
    return zlib.crc32(data)


def rest(task: str, input: int) -> int:
    time.sleep(1)
    return input
