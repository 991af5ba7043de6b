"""What a live stream costs a job, beside Dask: latency, throughput, a batch and a long job."""

import time
from collections.abc import Callable
from statistics import median
from typing import Any

import numpy as np

import fogshare
from benchmarks import handlers
from benchmarks.clusters import (
    DASK_DEFAULTS,
    DASK_SETTINGS,
    Cluster,
    DaskSettings,
    Handler,
    dask,
    stream,
)
from benchmarks.harness import megabytes, show

_TURNS = 3
_TWO = ["fn1", "fn2"]
_UNLIKE = {"fast": 0.25, "usual": 0.5, "same": 0.5, "slow": 1.0}  # seconds a job
_BATCH, _SHORT, _LONG = 36, 0.05, 30
_ALONE, _BESIDE = 110, 300  # short jobs before the long one, and while it runs


def _stream_of(names: list[str], handler: Handler) -> Any:
    return stream({"tasks": ["work"], "nodes": [{"name": name} for name in names]}, handler)


def _best(names: list[str], handler: Handler, seconds: Callable[[Cluster], float]) -> DaskSettings:
    """Tries each of Dask's settings on a trial, which is not the one that is reported."""

    def trial(settings: DaskSettings) -> float:
        with dask(names, handler, settings) as cluster:
            return seconds(cluster)

    show("Dask's best settings", str(best := min(DASK_SETTINGS, key=trial)))
    return best


def _latencies(cluster: Cluster, count: int, input: Any = 1, pause: float = 0.005) -> list[float]:
    """Of jobs that are submitted one at a time."""
    seconds = []
    for _ in range(count):
        start = time.perf_counter()
        cluster.submit("work", input).result()
        seconds.append(time.perf_counter() - start)
        time.sleep(pause)
    return seconds


def _seconds_for(cluster: Cluster, inputs: Any) -> float:
    start = time.perf_counter()
    outputs = cluster.map("work", inputs)
    seconds = time.perf_counter() - start
    if isinstance(inputs, range) and outputs != list(inputs):
        raise AssertionError("the outputs are wrong")
    return seconds


def one_job() -> None:
    settings = _best(_TWO, handlers.nothing, lambda cluster: median(_latencies(cluster, 100)))
    ours, theirs = [], []
    for _ in range(_TURNS):
        with _stream_of(_TWO, handlers.nothing) as cluster:
            ours += _latencies(cluster, 420)[20:]
        with dask(_TWO, handlers.nothing, settings) as peer:
            theirs += _latencies(peer, 420)[20:]
    for what, share in (("median", 0.5), ("99th percentile", 0.99)):
        own, other = (1000 * np.quantile(each, share) for each in (ours, theirs))
        show(f"one empty job, {what}", f"{own:.1f} ms; Dask {other:.1f} ms; {own / other:.2f}x")


def throughput() -> None:
    best = _best(_TWO, handlers.nothing, lambda cluster: _seconds_for(cluster, range(3000)))
    counts, turns = (10_000, 100_000, 1_000_000), []
    for _ in range(_TURNS):
        rates = []
        for settings in (DASK_DEFAULTS, best):
            with dask(_TWO, handlers.nothing, settings) as peer:
                _seconds_for(peer, range(100))
                rates.append(counts[0] / _seconds_for(peer, range(counts[0])))
        for count in counts:
            with _stream_of(_TWO, handlers.nothing) as cluster:
                _seconds_for(cluster, range(100))
                rates.append(count / _seconds_for(cluster, range(count)))
                memory = megabytes(cluster.testbed.coordinator)
        turns.append(rates)
    usual, tuned, *ours = map(median, zip(*turns, strict=True))
    show("Dask, 10,000 empty jobs", f"{usual:,.0f} a second by default, {tuned:,.0f} tuned")
    for count, rate in zip(counts, ours, strict=True):
        ratios = f"{rate / usual:.1f}x Dask's default, {rate / tuned:.1f}x tuned"
        show(f"fogshare, {count:,}", f"{rate:,.0f} a second, {1e6 / rate:.0f} µs each, {ratios}")
    show("the coordinator after a million", f"{memory:.0f} MB")


def _predicted(
    log: list[dict[str, str]], sizes: list[float], seconds: dict[str, float]
) -> tuple[float, float]:
    """The simulator's median and longest latency over the log's, for the same arrivals."""
    arrived = np.sort([float(row["arrived"]) for row in log])
    real = [float(row["latency"]) for row in log]
    nodes = [{"name": name, "seconds": [each]} for name, each in seconds.items()]
    jobs = {"trace": {"time": (arrived - arrived[0]).tolist(), "size": sizes}, "spread": 0}
    simulated = fogshare.simulate({"stream": jobs, "nodes": nodes}).jobs.latency
    return float(np.median(simulated)) / median(real), float(simulated.max()) / max(real)


def _batch_of(seed: int) -> tuple[list[float], list[dict[str, float]]]:
    sizes = np.random.default_rng(seed).lognormal(-0.02, 0.2, _BATCH).tolist()
    return sizes, [{name: size * each for name, each in _UNLIKE.items()} for size in sizes]


def batch() -> None:
    names = list(_UNLIKE)
    settings = _best(names, handlers.sleep, lambda cluster: _seconds_for(cluster, _batch_of(0)[1]))
    turns, errors = [], []
    for seed in range(1, _TURNS + 1):
        sizes, inputs = _batch_of(seed)
        with _stream_of(names, handlers.sleep) as cluster:
            ours = [_seconds_for(cluster, inputs)]
            errors.append(_predicted(cluster.job_log(), sizes, _UNLIKE))
            ours.append(_seconds_for(cluster, inputs))
        with dask(names, handlers.sleep, settings) as peer:
            turns.append(ours + [_seconds_for(peer, inputs) for _ in range(2)])
    seconds = list(map(median, zip(*turns, strict=True)))
    for what, own, other in zip(("first", "second"), seconds[:2], seconds[2:], strict=True):
        show(
            f"a cluster's {what} batch of 36",
            f"{own:.2f} s; Dask {other:.2f} s; {own / other:.2f}x",
        )
    for middle, longest in errors:
        show("a first batch, simulated", f"median {middle - 1:+.0%}, the end {longest - 1:+.0%}")


def _beside_a_long_job(cluster: Cluster) -> tuple[list[float], list[float]]:
    short = dict.fromkeys(_TWO, _SHORT)
    alone = _latencies(cluster, _ALONE, short)[10:]
    long = cluster.submit("work", dict.fromkeys(_TWO, _LONG))
    beside = _latencies(cluster, _BESIDE, short)
    long.result()
    return alone, beside


def long_job() -> None:
    with _stream_of(_TWO, handlers.sleep) as cluster:
        ours, log = _beside_a_long_job(cluster), cluster.job_log()
    with dask(_TWO, handlers.sleep, DASK_SETTINGS[0]) as peer:
        theirs = _beside_a_long_job(peer)
    for who, (alone, beside) in (("fogshare", ours), ("Dask", theirs)):
        figures = (1000 * each for each in (median(alone), median(beside), max(beside)))
        show(
            f"{who}, jobs of 50 ms",
            "{:.0f} ms alone; beside 30 s {:.0f}, at most {:.0f}".format(*figures),
        )
    sizes = [1.0] * _ALONE + [_LONG / _SHORT] + [1.0] * _BESIDE
    middle, _ = _predicted(log, sizes, dict.fromkeys(_TWO, _SHORT))
    show("simulated", f"median {middle - 1:+.0%}")


def main() -> None:
    for part in (one_job, throughput, batch, long_job):
        part()
