"""Games of 100 and of 1,000 seats, for 200 rounds of ten tasks over each transport."""

import time

import numpy as np

from benchmarks.harness import megabytes, show, with_seats
from fognode.client.client import Client, Transport
from fogshare.local.launcher import launch

_ROUNDS = 200


def _cost_per_seat(seats: int, transport: Transport) -> float:
    """One seat is played from here, to time each round as a node sees it."""
    *nodes, last = with_seats(seats).model_dump()["nodes"]
    scenario = with_seats(seats).override(
        nodes=[*nodes, last | {"strategy": "external"}], rounds=_ROUNDS + 2
    )
    with launch(scenario, transport) as testbed:
        with Client(testbed.url, testbed.game, transport=transport) as probe:
            answered = []
            for _ in range(_ROUNDS + 1):  # the first waits for everyone to join
                probe.play([0.1] * len(probe.tasks))
                answered.append(time.perf_counter())
            coordinator, *others = map(megabytes, testbed.children)
        misses = sum(seat["misses"] for seat in testbed.get()["seats"])
    times = np.diff(answered) * 1e3
    middle, tail = np.percentile(times, [50, 99])
    name = f"{seats:,} seats over {transport}"
    figure = f"median {middle:.0f} ms, 99th {tail:.0f} ms, {misses} missed"
    show(name, figure)
    show("  memory", f"coordinator {coordinator:.0f} MB, nodes {sum(others):.0f} MB")
    return float(times.mean()) * 1e3 / seats


def main() -> None:
    for transport in ("http", "ws"):
        small, large = (_cost_per_seat(seats, transport) for seats in (100, 1000))
        figure = f"{small:.0f} and {large:.0f} microseconds, {large / small:.2f}x"
        show("cost per seat and round", figure)
