"""The start of a game of 5,000 seats, today and as released, and what joining costs a seat."""

import tempfile
import time
from contextlib import ExitStack
from pathlib import Path
from statistics import mean, median
from typing import NamedTuple

import psutil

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
_PLAYING_SECONDS = 90  # the release does not always get that far


class Start(NamedTuple):
    seconds: float
    megabytes: float
    misses: float
    rounds: float


def _start(transport: str) -> Start:
    """As `fogshare run` does it, by the commands and options that every release has."""
    scenario = with_seats(_LARGE)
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

        def closed() -> int:
            return int(http.get("/v1/games").json()[0]["rounds_closed"])

        wait_until(closed, every=0.1)
        seconds = time.perf_counter() - started
        give_up = time.monotonic() + _PLAYING_SECONDS
        wait_until(lambda: closed() >= _ROUNDS or time.monotonic() > give_up)
        misses = sum(seat["misses"] for seat in http.get("/v1/games/game2-k10").json()["seats"])
        return Start(seconds, sum(map(megabytes, processes)), misses, closed())


def _turn(transport: str) -> tuple[Start, Start]:
    today = _start(transport)
    with released_code():
        return today, _start(transport)


def _joining(transport: str) -> list[tuple[float, float]]:
    """For each turn, the processor time a seat in small games and in a large one, of one round.

    The workers are up already, since their start varies by more than a small game takes.
    """
    with ExitStack() as stack:
        database = Path(stack.enter_context(tempfile.TemporaryDirectory()), "games.db")
        coordinator, http = stack.enter_context(coordinator_on(database))
        worker = "fogshare", "node", f"--url={http.base_url}", f"--transport={transport}"
        share = f"--seats={_LARGE // _PROCESSES}"
        workers = [stack.enter_context(module_process(*worker, share)) for _ in range(_PROCESSES)]

        def cost(seats: int) -> float:
            scenario = with_seats(seats).override(rounds=1).model_dump()
            before = sum(map(processor_seconds, [coordinator, *workers]))
            http.post("/v1/games", json=scenario).raise_for_status()
            wait_until(lambda: http.get("/v1/games").json()[-1]["rounds_closed"], every=0.1)
            wait_until(lambda: all(psutil.Process(w.pid).num_threads() < 5 for w in workers), 0.05)
            return (sum(map(processor_seconds, [coordinator, *workers])) - before) / seats

        def turn() -> tuple[float, float]:
            """As many seats in the small games, half before the large one and half after."""
            half = [_SMALL] * (_LARGE // _SMALL // 2)
            costs = [cost(seats) for seats in (*half, _LARGE, *half)]
            large = costs.pop(len(half))
            return mean(costs), large

        cost(_SMALL)  # loads the rest of the code
        return [turn() for _ in range(_TURNS)]


def _show_joining(transport: str) -> None:
    turns = _joining(transport)
    small, large = (1e3 * median(costs) for costs in zip(*turns, strict=True))
    ratios = sorted(large / small for small, large in turns)
    figure = f"{small:.2f} and {large:.2f} ms, {large / small:.2f}x"
    spread = f"{ratios[0]:.2f} to {ratios[-1]:.2f} in single turns"
    show(f"{transport}: a seat's joining, of {_SMALL} and {_LARGE:,}", f"{figure} ({spread})")


def main() -> None:
    for transport in ("http", "ws"):
        _show_joining(transport)
        turns = [_turn(transport) for _ in range(_TURNS)]
        large, released = (
            Start(*map(median, zip(*starts, strict=True))) for starts in zip(*turns, strict=True)
        )
        for what, field, unit in (("first round", "seconds", "s"), ("memory", "megabytes", "MB")):
            now, then = getattr(large, field), getattr(released, field)
            figure = f"{now:,.1f} {unit}, and {then:,.1f} as released: {now / then:.2f}x"
            show(f"  {what} of {_LARGE:,} seats", figure)
        now, then = (sum(turn[column].misses for turn in turns) for column in (0, 1))
        show("  rounds that a seat missed, in all turns", f"{now:,}, and {then:,} as released")
        now, then = (sum(turn[column].rounds < _ROUNDS for turn in turns) for column in (0, 1))
        show(f"  turns that ended short of {_ROUNDS} rounds", f"{now}, and {then} as released")
