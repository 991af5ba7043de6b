"""What `fogshare import` takes, in memory and in time a row, as a log grows tenfold."""

import tempfile
import time
from pathlib import Path

import numpy as np

from benchmarks.harness import peak_megabytes_of, show

_DEVICES = "node,task,seconds\npi,detect,0.03\npi,speech,0.16\nnuc,detect,0.004\nnuc,speech,0.026\n"
_DAY = 86_400 * 10**6  # microseconds
_ROWS_AT_ONCE = 10_000


def _write_log(path: Path, rows: int) -> None:
    """One day of requests, in no order. So the rounds are the same, however many the rows."""
    random = np.random.default_rng(1)
    with path.open("w") as file:
        file.write("timestamp,task,bytes\n")
        for first in range(0, rows, _ROWS_AT_ONCE):
            size = min(_ROWS_AT_ONCE, rows - first)
            since = random.integers(_DAY, size=size).astype("timedelta64[us]")
            times = np.datetime_as_string(np.datetime64("2024-05-01") + since).tolist()
            tasks = random.choice(["detect", "speech"], size).tolist()
            cells = zip(times, tasks, random.integers(10_000, size=size).tolist(), strict=True)
            file.writelines(f"{when}Z,{task},{length}\n" for when, task, length in cells)


def _import(folder: Path, rows: int) -> tuple[float, float]:
    """The command's peak megabytes, and its microseconds a row."""
    devices, log, out = folder / "devices.csv", folder / "log.csv", folder / f"{rows}.yaml"
    devices.write_text(_DEVICES)
    _write_log(log, rows)
    start, options = time.perf_counter(), ["--arrivals", log, "--every", 10, "--out", out]
    peak = peak_megabytes_of("import", devices, *options)
    seconds = time.perf_counter() - start
    if f"Jobs: {rows:,} in" not in out.read_text():
        raise RuntimeError("the import has lost rows")
    return peak, seconds / rows * 1e6


def main(rows: int = 1_000_000) -> None:
    with tempfile.TemporaryDirectory() as folder:
        short, long = (_import(Path(folder), each) for each in (rows, 10 * rows))
    show("rows", f"{rows:,} and {10 * rows:,}")
    for what, unit, at in (("peak memory", "MB", 0), ("time a row, with the start", "us", 1)):
        show(what, f"{short[at]:.1f} and {long[at]:.1f} {unit}, {long[at] / short[at]:.3f}x")
