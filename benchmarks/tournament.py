"""How long a tournament of 30 entries takes with its defaults, without and with broken entries."""

import json
import subprocess
import sys
import time
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks.harness import show

_PRESETS = ("game1", "game2-k5", "game2-k10", "devices", "street")
_ENTRIES = 30
_EXAMPLE = Path(__file__).parents[1] / "examples" / "hill_climber.py"
_ASK = "    def ask(self, round: int) -> np.ndarray:\n"


def _write_class(folder: Path, has_broken: bool) -> None:
    """Hill climbers with steps of different sizes. A late crash has each seed played twice."""
    example = _EXAMPLE.read_text()
    texts = [example.replace("0.05", f"{0.005 * (k + 1):.3f}") for k in range(_ENTRIES)]
    if has_broken:
        texts[:3] = [
            example.replace("class HillClimber", "class Hill Climber"),
            example.replace(_ASK, f"{_ASK}        while round == 3: pass\n"),
            example.replace(_ASK, f"{_ASK}        1 / (100 - round)\n"),
        ]
    for k, text in enumerate(texts):
        (folder / f"student{k + 1:02}.py").write_text(text)


def main() -> None:
    for has_broken in (False, True):
        for preset in _PRESETS:
            with TemporaryDirectory("-fogshare") as folder:
                _write_class(Path(folder), has_broken)
                options = ["--entries", folder, "--out", f"{folder}/_results", "--json"]
                command = [sys.executable, "-m", "fogshare", "tournament", preset, *options]
                start = time.perf_counter()
                done = subprocess.run(command, capture_output=True, check=True)
                seconds = time.perf_counter() - start
            broken = sum(each["failures"] > 0 for each in json.loads(done.stdout)["standings"])
            show(f"{preset}, {broken} of {_ENTRIES} entries broken", f"{seconds:.0f} s")
