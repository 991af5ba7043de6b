"""What the tests of `fogshare compare` share."""

import json
from pathlib import Path

import psutil

from fogshare.cli import build_app

# A cell says that it has begun, with its process, and waits for as long as its gate is shut.
GATED = """\
import os, time
from pathlib import Path
import fogshare

class Gated(fogshare.Strategy):
    class Settings(fogshare.Settings):
        level: float = 0.5

    def start(self):
        folder, level = Path(os.environ["GATES"]), self.settings.level
        (folder / f"began-{level}-{os.getpid()}").touch()
        deadline = time.monotonic() + 150
        while (folder / f"shut-{level}").exists() and time.monotonic() < deadline:
            time.sleep(0.02)

    def ask(self, round):
        return self.settings.level * self.rng.random(self.seat.tasks)

    def tell(self, feedback):
        pass
"""


def compare(*arguments, out="out"):
    """Run the command in this process, and give what it wrote as JSON."""
    words = ["compare", "--workers", 1, "--out", out, *arguments]
    build_app()([str(word) for word in words], standalone_mode=False)
    return json.loads(Path(out, "results.json").read_text())


def began(folder, level):
    """The processes in which the cell of that level has begun."""
    return [int(path.name.rpartition("-")[2]) for path in folder.glob(f"began-{level}-*")]


def gone(processes):
    def ended(process):
        try:
            return not process.is_running() or process.status() == psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return True

    return all(map(ended, processes))
