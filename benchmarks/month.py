"""A cluster's memory, disk and time to restart, over two months whose days last ten seconds.

All that the coordinator keeps for a day by default, it keeps for ten seconds here. A day has about
800 rounds, 2,000 small jobs, 100 files, 100 cancellations, some failures and 20 new nodes.
"""

import shutil
import signal
import threading
import time
from collections import deque
from concurrent.futures import wait
from contextlib import ExitStack
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory
from typing import Any

import fogshare
from benchmarks.clusters import on_this_machine
from benchmarks.harness import coordinator_on, megabytes, show

_DAY_SECONDS, _STEPS_A_DAY, _DAYS_SHOWN = 10, 100, (5, 10, 20, 30, 45, 60)
_SCENARIO = '{"preset": "cluster", "round_interval": 0.01, "tasks": ["work", "never"]}'
_FILE, _GUESTS, _STEPS_A_GUEST = bytes(100_000), 3, 5


def _handle(task: str, input: Any) -> Any:
    return input if isinstance(input, bytes) else 1 / input


def _options(folder: Path) -> list[str]:
    return [f"--scenario={folder / 'cluster.json'}", f"--keep-outcomes={_DAY_SECONDS}"]


def _seconds_to_restart(folder: Path, scratch: Path) -> float:
    """From the start of the process, on a copy of what a kill would leave, to its measures."""
    shutil.rmtree(scratch, ignore_errors=True)
    shutil.copytree(folder, scratch)
    start = time.perf_counter()
    with coordinator_on(scratch / "games.db", *_options(scratch)) as (_, http):
        http.get("/v1/games/cluster/metrics").raise_for_status()
        return time.perf_counter() - start


def _play_a_day(url: str, day: int, guests: deque[fogshare.Client]) -> None:
    start = time.perf_counter()
    with fogshare.Jobs(url, "cluster") as jobs:
        for step in range(_STEPS_A_DAY):
            if step % _STEPS_A_GUEST == 0:
                guests.append(
                    guest := fogshare.Client(url, "cluster", f"guest-{day}-{step}", tasks=["work"])
                )
                threading.Thread(target=guest.work, args=[_handle], daemon=True).start()
                if len(guests) > _GUESTS:
                    guests.popleft().close()
            futures = [jobs.submit("work", each) for each in (*range(21), _FILE)]
            unwanted = jobs.submit("never", 1)  # while it waits, rounds go on
            wait(futures)
            time.sleep(
                max(start + (step + 1) * _DAY_SECONDS / _STEPS_A_DAY - time.perf_counter(), 0)
            )
            unwanted.stored()
            unwanted.cancel()


def main() -> None:
    with TemporaryDirectory() as scratch, ExitStack() as stack:
        (folder := Path(scratch, "live")).mkdir()
        (folder / "cluster.json").write_text(_SCENARIO)
        coordinator, http = stack.enter_context(
            coordinator_on(folder / "games.db", *_options(folder))
        )
        url, guests, figures = str(http.base_url), deque[fogshare.Client](), {}
        own = [f"--url={url}", "--handler=fogshare.echo:run", "--tasks=work"]
        stack.enter_context(on_this_machine("", ["-m", "fogshare", "node", *own], {}))
        for day in range(1, _DAYS_SHOWN[-1] + 1):
            _play_a_day(url, day, guests)
            if day in _DAYS_SHOWN:
                game = http.get("/v1/games/cluster").json()
                coordinator.send_signal(signal.SIGSTOP)
                copy = shutil.copytree(folder, Path(scratch, f"day-{day}"))
                coordinator.send_signal(signal.SIGCONT)
                disk = sum(file.stat().st_size for file in copy.rglob("*") if file.is_file()) / 1e6
                so_far = f"{game['rounds_closed']:,} rounds, {game['jobs']['done']:,} jobs done"
                figures[day] = f"{so_far}: {megabytes(coordinator):.0f} MB, {disk:.0f} MB on disk"
        for guest in guests:
            guest.close()
        stack.close()
        for day, figure in figures.items():
            times = [_seconds_to_restart(Path(scratch, f"day-{day}"), folder) for _ in range(3)]
            show(f"day {day}", f"{figure}, {median(times):.2f} s to restart")
