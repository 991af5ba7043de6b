"""From the start of a game of 500 or 5,000 seats until its first round, today and as released."""

import tempfile
import time
from contextlib import ExitStack
from pathlib import Path
from statistics import median
from typing import NamedTuple

from benchmarks.harness import (
    coordinator_on,
    megabytes,
    module_process,
    processor_seconds,
    show,
    wait_until,
    with_seats,
)
from benchmarks.release import released_code

_SMALL, _LARGE, _TURNS = 500, 5000, 3
_PROCESSES = 2
_ROUNDS = 30  # by then, memory has settled


class Start(NamedTuple):
    seconds: float
    processor_seconds: float
    megabytes: float
    misses: float


def _start(seats: int, transport: str) -> Start:
    """As `fogshare run` does it, by the commands and options that every release has."""
    scenario = with_seats(seats)
    with ExitStack() as stack:
        file = Path(stack.enter_context(tempfile.TemporaryDirectory()), "scenario.json")
        file.write_text(scenario.model_dump_json())
        started = time.perf_counter()
        coordinator, http = stack.enter_context(
            coordinator_on(file.with_name("games.db"), f"--scenario={file}")
        )
        processes = [coordinator]
        for first in range(_PROCESSES):
            place = f"--url={http.base_url}", "--game=game2-k10", f"--transport={transport}"
            names = [f"--name={name}" for name in scenario.names[first::_PROCESSES]]
            processes.append(
                stack.enter_context(module_process("fogshare", "node", *place, *names))
            )
        wait_until(lambda: http.get("/v1/games").json()[0]["rounds_closed"], every=0.1)
        seconds, used = time.perf_counter() - started, sum(map(processor_seconds, processes))
        wait_until(lambda: http.get("/v1/games").json()[0]["rounds_closed"] >= _ROUNDS)
        misses = sum(seat["misses"] for seat in http.get("/v1/games/game2-k10").json()["seats"])
        return Start(seconds, used, sum(map(megabytes, processes)), misses)


def _turn(transport: str) -> list[Start]:
    today = [_start(seats, transport) for seats in (_PROCESSES, _SMALL, _LARGE)]
    with released_code():
        return [*today, _start(_LARGE, transport)]


def main() -> None:
    for transport in ("http", "ws"):
        turns = [_turn(transport) for _ in range(_TURNS)]
        least, small, large, released = (
            Start(*map(median, zip(*starts, strict=True))) for starts in zip(*turns, strict=True)
        )
        costs = [
            1e3 * (start.processor_seconds - least.processor_seconds) / (seats - _PROCESSES)
            for start, seats in ((small, _SMALL), (large, _LARGE))
        ]
        figure = f"{costs[0]:.2f} and {costs[1]:.2f} ms, {costs[1] / costs[0]:.2f}x"
        show(f"{transport}: a seat's joining, of {_SMALL} and {_LARGE:,}", figure)
        for what, field, unit in (("first round", "seconds", "s"), ("memory", "megabytes", "MB")):
            now, then = getattr(large, field), getattr(released, field)
            figure = f"{now:,.1f} {unit}, and {then:,.1f} as released: {now / then:.2f}x"
            show(f"  {what} of {_LARGE:,} seats", figure)
        now, then = (sum(turn[column].misses for turn in turns) for column in (-2, -1))
        show("  rounds that a seat missed, in all turns", f"{now:,}, and {then:,} as released")
