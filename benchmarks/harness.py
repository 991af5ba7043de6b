"""What the network benchmarks share."""

import io
import os
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from statistics import mean
from typing import Any

import httpx
import numpy as np
import psutil

import fogshare
from fogshare.local.launcher import Testbed
from shared.scenario.schema import Scenario

_GIVE_UP_SECONDS = 900
_SAMPLE_SECONDS = 0.01  # the system's own figure for a child's peak starts from its parent's


def endless(preset: str, **fields: Any) -> Scenario:
    return Scenario.parse({"preset": preset, "rounds": 1_000_000} | fields)


def with_seats(seats: int) -> Scenario:
    """`game2-k10`, with its nodes repeated."""
    rows = [node.model_dump(exclude={"name"}) for node in endless("game2-k10").nodes]
    return endless("game2-k10", nodes=[rows[k % len(rows)] for k in range(seats)])


def wait_until(condition: Callable[[], object], every: float = 0.2) -> None:
    deadline = time.monotonic() + _GIVE_UP_SECONDS
    while not condition():
        if time.monotonic() > deadline:
            raise TimeoutError("the benchmark has stalled")
        time.sleep(every)


def wait_for_round(testbed: Testbed, round: int) -> None:
    def reached() -> bool:
        testbed.check()
        return testbed.summary().rounds_closed >= round

    wait_until(reached)


def rate_of(count: Callable[[], int], seconds: float) -> float:
    """How fast a counter rises, looking at it only at the two ends."""
    before, start = count(), time.perf_counter()
    time.sleep(seconds)
    return (count() - before) / (time.perf_counter() - start)


def megabytes(process: "subprocess.Popen[bytes]") -> float:
    """Resident memory."""
    return float(psutil.Process(process.pid).memory_info().rss) / 1e6


def processor_seconds(process: "subprocess.Popen[bytes]") -> float:
    times = psutil.Process(process.pid).cpu_times()
    return float(times.user + times.system)


@contextmanager
def module_process(module: str, *arguments: object) -> Iterator["subprocess.Popen[bytes]"]:
    # The working folder has the benchmarks, but must not hide a release that is on the path.
    python = [sys.executable, "-P"] if module == "fogshare" else [sys.executable]
    with subprocess.Popen(
        [*python, "-m", module, *map(str, arguments)],
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL,
        env=os.environ | {"OPENBLAS_NUM_THREADS": "1"},
    ) as process:
        try:
            yield process
        finally:
            process.kill()


def peak_megabytes_of(*arguments: object) -> float:
    """Runs a `fogshare` command that prints little, and returns its most resident memory."""
    with module_process("fogshare", *arguments) as process:
        peak = 0.0
        while process.poll() is None:
            with suppress(psutil.NoSuchProcess):
                peak = max(peak, megabytes(process))
            time.sleep(_SAMPLE_SECONDS)
    if process.returncode:
        raise RuntimeError(f"fogshare {arguments[0]} has failed")
    return peak


@contextmanager
def coordinator_on(
    database: Path, *options: str
) -> Iterator[tuple["subprocess.Popen[bytes]", httpx.Client]]:
    """A coordinator that is ready, and its operator."""
    with module_process("fogshare", "coordinator", "--port=0", f"--db={database}", *options) as it:
        assert it.stdout
        url = it.stdout.readline().decode().strip()
        with httpx.Client(base_url=url, trust_env=False, timeout=_GIVE_UP_SECONDS) as http:
            yield it, http


def show(what: str, figure: str) -> None:
    print(f"  {what:<44}{figure}", flush=True)


def rounds_of(testbed: Testbed) -> dict[str, Any]:
    """The arrays of a game's export."""
    with testbed.reading("/export?format=npz") as download:
        return dict(np.load(io.BytesIO(download.read())))


def simulated_on_time(scenario: Scenario, first: int, last: int, seeds: int = 10) -> float:
    results = fogshare.simulate_seeds(scenario, range(1, seeds + 1), keep_history=True)
    played = (each.history.jobs for each in results if each.history)
    return mean(on_time(jobs.arrays(), first, last) for jobs in played if jobs)


def on_time(rounds: dict[str, Any], first: int, last: int) -> float:
    rows = slice(first - 1, last)
    return float(rounds["on_time"][rows].sum() / rounds["offered"][rows].sum())
