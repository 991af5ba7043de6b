"""`fogshare reproduce` on all cores, today and as released.

The two run by turns of half a second, so that a change in the machine's speed meets both.
"""

import json
import os
import signal
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack, suppress
from pathlib import Path
from statistics import median

from benchmarks.harness import show
from benchmarks.release import released_code

_REPEATS, _TURN_SECONDS = 3, 0.5


class Command:
    """It runs, with its workers, only during `take_turn`."""

    def __init__(self, exits: ExitStack) -> None:
        folder = Path(exits.enter_context(tempfile.TemporaryDirectory()))
        self._summary, self.seconds = folder / "summary.json", 0.0
        with self._summary.open("wb") as summary:
            self._process = subprocess.Popen(
                [sys.executable, "-P", "-m", "fogshare", "reproduce", "--json"],
                stdout=summary,
                stderr=subprocess.DEVNULL,
                cwd=folder,
                start_new_session=True,
            )
        exits.callback(self._send, signal.SIGKILL)
        self._send(signal.SIGSTOP)

    @property
    def is_running(self) -> bool:
        return self._process.poll() is None

    def take_turn(self) -> None:
        started = time.perf_counter()
        self._send(signal.SIGCONT)
        with suppress(subprocess.TimeoutExpired):
            self._process.wait(_TURN_SECONDS)
        self._send(signal.SIGSTOP)
        self.seconds += time.perf_counter() - started

    def figures(self) -> list[float]:
        """Each run's mean regret and shortfall."""
        results = json.loads(self._summary.read_bytes())["results"]
        return [each[name]["mean"] for each in results for name in ("relative_regret", "shortfall")]

    def _send(self, number: signal.Signals) -> None:
        if self.is_running:
            os.killpg(self._process.pid, number)


def _compare() -> tuple[float, float, float]:
    """Today's seconds, the release's, and the largest difference between their figures."""
    with ExitStack() as exits:
        today = Command(exits)
        exits.enter_context(released_code())
        released = Command(exits)
        while running := [each for each in (today, released) if each.is_running]:
            for each in running:
                each.take_turn()
        pairs = zip(today.figures(), released.figures(), strict=True)
        return today.seconds, released.seconds, max(abs(new - old) for new, old in pairs)


def main() -> None:
    now, then, gaps = zip(*(_compare() for _ in range(_REPEATS)), strict=True)
    ratios = sorted(new / old for new, old in zip(now, then, strict=True))
    show("its time", f"{median(now):.1f} s, and {median(then):.1f} as released")
    show("  the ratio", f"{median(ratios):.2f}x ({ratios[0]:.2f} to {ratios[-1]:.2f})")
    show("its final figures", f"at most {max(gaps):.1g} from the release's")
