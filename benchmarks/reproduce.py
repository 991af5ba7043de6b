"""`fogshare reproduce` on all cores, today and as released."""

import json
import tempfile
import time
from pathlib import Path
from statistics import median
from typing import Any

from benchmarks.harness import module_process, show
from benchmarks.release import released_code

_TURNS = 3


def _run() -> tuple[float, list[float]]:
    """Its seconds, and each run's mean regret and shortfall."""
    with tempfile.TemporaryDirectory() as folder:
        options = "--json", f"--out={Path(folder, 'report.html')}"
        started = time.perf_counter()
        with module_process("fogshare", "reproduce", *options) as command:
            results: list[Any] = json.loads(command.communicate()[0])["results"]
        seconds = time.perf_counter() - started
    names = "relative_regret", "shortfall"
    return seconds, [result[name]["mean"] for result in results for name in names]


def main() -> None:
    turns = []
    for _ in range(_TURNS):
        now, figures = _run()
        with released_code():
            then, released = _run()
        turns.append((now, then))
    today, before = map(median, zip(*turns, strict=True))
    ratios = [now / then for now, then in turns]
    spread = f"{min(ratios):.2f} to {max(ratios):.2f} in single turns"
    figure = f"{today:.1f} s, and {before:.1f} as released: {today / before:.2f}x ({spread})"
    show("its time", figure)
    gap = max(abs(new - old) for new, old in zip(figures, released, strict=True))
    show(f"its {len(figures)} final figures", f"at most {gap:.1g} from the release's")
