"""Rounds a second on game2-k10, with ten node processes, beside the two baselines."""

import socket
from collections.abc import Callable
from contextlib import ExitStack
from functools import partial
from statistics import median

import httpx
import numpy as np

from benchmarks import bare_sockets
from benchmarks.harness import (
    endless,
    module_process,
    processor_seconds,
    rate_of,
    show,
    wait_for_round,
    wait_until,
)
from fogshare.local.launcher import launch

_SECONDS, _TURNS = 6, 5


def floor() -> float:
    with socket.create_server(("127.0.0.1", 0)) as listener, ExitStack() as stack:
        for _ in range(bare_sockets.NODES):
            stack.enter_context(module_process(bare_sockets.__name__, listener.getsockname()[1]))
        return bare_sockets.rounds_per_second(listener, _SECONDS / 2)


def plain_barrier() -> float:
    with ExitStack() as stack:
        server = stack.enter_context(module_process("benchmarks.plain_barrier"))
        assert server.stdout
        url = server.stdout.readline().decode().strip()
        for node in range(10):
            stack.enter_context(module_process("benchmarks.plain_barrier", url, node))
        client = stack.enter_context(httpx.Client(base_url=url, trust_env=False, timeout=60))

        def rounds() -> int:
            return int(client.get("/round").json())

        wait_until(lambda: rounds() > 200)
        return rate_of(rounds, _SECONDS)


def product(transport: str, costs: list[tuple[float, float]]) -> float:
    """Adds to `costs` the processor time of a seat's round, at the coordinator and at its node."""
    with launch(endless("game2-k10"), transport) as testbed:
        # Measures are worked out every two seconds, so by now that cost is steady.
        wait_for_round(testbed, 2000)
        before = np.array([processor_seconds(child) for child in testbed.children])
        rate = rate_of(lambda: testbed.summary().rounds_closed, _SECONDS)
        used = np.array([processor_seconds(child) for child in testbed.children]) - before
    coordinator, *nodes = used / (rate * _SECONDS * len(testbed.nodes))
    costs.append((coordinator, sum(nodes)))
    return rate


def main() -> None:
    costs: dict[str, list[tuple[float, float]]] = {"http": [], "ws": []}
    contenders: dict[str, Callable[[], float]] = {
        "plain FastAPI barrier": plain_barrier,
        "fogshare over HTTP": partial(product, "http", costs["http"]),
        "fogshare over WebSocket": partial(product, "ws", costs["ws"]),
        "bare sockets": floor,
    }
    turns = [[measure() for measure in contenders.values()] for _ in range(_TURNS)]
    plain = median(turn[0] for turn in turns)
    for column, name in enumerate(contenders):
        rate = median(turn[column] for turn in turns)
        ratios = [turn[column] / turn[0] for turn in turns]
        spread = f"{min(ratios):.1f} to {max(ratios):.1f} in single turns"
        show(name, f"{rate:,.0f} rounds/s, {rate / plain:.1f}x ({spread})")
    for transport, each in costs.items():
        coordinator, node = 1e6 * np.median(each, 0)
        figure = f"coordinator {coordinator:.0f}, node {node:.0f} microseconds"
        show(f"a seat's round over {transport}", figure)
