"""A seat's `link` beside one that the kernel shapes. It needs Linux, `unshare` and `tc`.

It shapes the loopback device of a network namespace of its own, which ends with it.
"""

import os
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from benchmarks.harness import on_time, rounds_of, show, simulated_on_time
from fogshare.local.launcher import launch
from shared.scenario.schema import Scenario

_ROUNDS, _GIVE_UP_SECONDS = 20, 300


def _scenario(jobs: int, link: dict[str, float] | None, **fields: Any) -> Scenario:
    """One node, whose jobs would fill its second if the link took no time."""
    node = {"seconds": [1 / jobs], "strategy": "constant", "link": link}
    settings = {"deadline": 1, "arrivals": [[jobs]]}
    return Scenario.parse({"rounds": _ROUNDS, "jobs": settings, "nodes": [node]} | fields)


@contextmanager
def _shaped(bandwidth: int) -> Iterator[None]:
    """The bucket holds one packet. A seat makes one call at a time, so both ways can share it."""
    shape = f"tc qdisc add dev lo root tbf rate {bandwidth}bps burst 1540 limit 1000000"
    subprocess.run(shape.split(), check=True)
    try:
        yield
    finally:
        subprocess.run(["tc", "qdisc", "del", "dev", "lo", "root"], check=True)


def _played(scenario: Scenario, transport: str) -> dict[str, Any]:
    with launch(scenario, transport) as testbed:
        for node in testbed.nodes:  # asking the coordinator would take a part of the link
            node.wait(_GIVE_UP_SECONDS)
        return rounds_of(testbed)


def _compare(jobs: int, bandwidth: int, transport: str) -> None:
    imitated = _scenario(jobs, {"bandwidth": bandwidth})
    with _shaped(bandwidth):
        runs = [_played(_scenario(jobs, None), transport)]
    runs.append(_played(imitated, transport))
    shares = [*(on_time(run, 3, _ROUNDS) for run in runs), simulated_on_time(imitated, 3, _ROUNDS)]
    trips = [1000 * run["round_trip"][2:].mean() for run in runs]
    what = f"{jobs} jobs, {bandwidth:,} bytes/s, {transport}"
    show(f"{what}: on time", "{:.1%} kernel, {:.1%} link, {:.1%} simulated".format(*shares))
    show("  round trip", "{:.0f} ms kernel, {:.0f} ms link".format(*trips))


def main() -> None:
    inside = [sys.executable, "-m", __name__]
    path = f"{os.environ['PATH']}:/usr/sbin:/sbin"
    subprocess.run(
        ["unshare", "--net", "--map-root-user", *inside],
        check=True,
        env=os.environ | {"PATH": path},
    )


if __name__ == "__main__":
    subprocess.run(["ip", "link", "set", "lo", "up", "mtu", "1500"], check=True)
    for transport in ("ws", "http"):
        for jobs, bandwidth in ((50, 20_000), (200, 100_000), (200, 1_000_000)):
            _compare(jobs, bandwidth, transport)
