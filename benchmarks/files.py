"""Jobs of bytes: their speed beside Dask's, the coordinator's memory, and small jobs meanwhile."""

import os
import re
import time
import warnings
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path
from statistics import median
from typing import Any

import numpy as np

from benchmarks import handlers
from benchmarks.clusters import DASK_SETTINGS, Dask, Handler, Stream, dask, stream
from benchmarks.harness import megabytes, show

_MEBIBYTE = 2**20
_JOBS, _JOB_BYTES, _TRIAL_JOBS, _TURNS = 100, 10 * _MEBIBYTE, 30, 3
_LARGEST = 256 * _MEBIBYTE
_TWO = ["fn1", "fn2"]
_Way = Callable[[Dask, Handler, Sequence[bytes]], list[Any]]


def _in_the_graph(cluster: Dask, handler: Handler, inputs: Sequence[bytes]) -> list[Any]:
    return list(cluster.client.gather([cluster.submit("work", each) for each in inputs]))


def _scattered(direct: bool, cluster: Dask, handler: Handler, inputs: Sequence[bytes]) -> list[Any]:
    """`direct` is straight to the workers and back, past the scheduler."""
    placed = cluster.client.scatter(list(inputs), direct=direct, hash=False)
    futures = [cluster.submit("work", each) for each in placed]
    return list(cluster.client.gather(futures, direct=direct))


def _scattered_singly(cluster: Dask, handler: Handler, inputs: Sequence[bytes]) -> list[Any]:
    def one(data: bytes) -> Any:
        placed = cluster.client.scatter(data, direct=True, hash=False)
        future = cluster.client.submit(handler, "work", placed, pure=False)
        return cluster.client.gather(future, direct=True)

    with ThreadPoolExecutor(4) as threads:
        return list(threads.map(one, inputs))


_WAYS: dict[str, _Way] = {
    "submit": _in_the_graph,
    "scatter": partial(_scattered, False),
    "scatter directly": partial(_scattered, True),
    "scatter directly, one by one": _scattered_singly,
}


def _stream(handler: Handler) -> Any:
    return stream({"tasks": ["work"], "nodes": [{"name": name} for name in _TWO]}, handler)


def _timed(handler: Handler, inputs: Sequence[bytes], run: Callable[[], list[Any]]) -> float:
    os.sync()  # so that nobody pays for the files of the turn before
    start = time.perf_counter()
    outputs = run()
    seconds = time.perf_counter() - start
    if outputs != [handler("work", each) for each in inputs]:
        raise RuntimeError("an output is wrong")
    return seconds


def _on_dask(handler: Handler, inputs: Sequence[bytes], way: str, settings: Any) -> float:
    with dask(_TWO, handler, settings) as cluster:
        return _timed(handler, inputs, lambda: _WAYS[way](cluster, handler, inputs))


def _on_fogshare(handler: Handler, inputs: Sequence[bytes]) -> float:
    with _stream(handler) as cluster:
        return _timed(handler, inputs, lambda: cluster.map("work", inputs))


def _race(title: str, handler: Handler) -> None:
    print(title, flush=True)
    trial = [os.urandom(_JOB_BYTES) for _ in range(_TRIAL_JOBS)]
    best = {
        way: min(DASK_SETTINGS, key=lambda each: _on_dask(handler, trial, way, each))
        for way in _WAYS
    }
    inputs = [os.urandom(_JOB_BYTES) for _ in range(_JOBS)]
    ours, theirs = [], {way: list[float]() for way in _WAYS}
    for _ in range(_TURNS):
        ours.append(_on_fogshare(handler, inputs))
        for way, settings in best.items():
            theirs[way].append(_on_dask(handler, inputs, way, settings))
    show("fogshare", f"{median(ours):.2f} s ({min(ours):.2f} to {max(ours):.2f})")
    for way, times in theirs.items():
        spread = f"{min(times):.2f} to {max(times):.2f}"
        ratio = f"fogshare takes {median(ours) / median(times):.2f}x"
        show(f"Dask, {way}", f"{median(times):.2f} s ({spread}); {ratio}; {best[way]}")


def _small_latencies(cluster: Stream, goes_on: Callable[[list[float]], bool]) -> str:
    seconds: list[float] = []
    while goes_on(seconds):
        start = time.perf_counter()
        cluster.submit("work", 1).result()
        seconds.append(time.perf_counter() - start)
        time.sleep(0.005)
    middle, slow, slowest = np.percentile(seconds, [50, 99, 100]) * 1000
    return f"{len(seconds)} jobs: median {middle:.1f} ms, 99th {slow:.0f}, most {slowest:.0f}"


def _largest_job() -> None:
    print("Five jobs of 256 MiB in turn, which give their inputs back", flush=True)
    data = os.urandom(_LARGEST)
    with _stream(handlers.echo) as cluster, ThreadPoolExecutor(1) as thread:
        coordinator = cluster.testbed.coordinator
        show("small jobs, alone", _small_latencies(cluster, lambda so_far: len(so_far) < 300))
        before = megabytes(coordinator) * 1e6 / _MEBIBYTE
        large = thread.submit(
            lambda: all(cluster.submit("work", data).result() == data for _ in range(5))
        )
        show("small jobs, meanwhile", _small_latencies(cluster, lambda _: not large.done()))
        if not large.result():
            raise RuntimeError("an output is wrong")
        status = Path(f"/proc/{coordinator.pid}/status").read_text()
        peak = int(re.findall(r"VmHWM:\s*(\d+)", status)[0]) / 1024
        show("the coordinator's memory", f"{before:.0f} MiB before, and at most {peak:.0f}")


def main() -> None:
    warnings.filterwarnings("ignore", "Sending large graph")
    _largest_job()
    _race("100 jobs of 10 MiB, which give their inputs back", handlers.echo)
    _race("100 jobs of 10 MiB, which give a checksum", handlers.checksum)
