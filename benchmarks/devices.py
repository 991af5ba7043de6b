"""The preset `devices` on real nodes and in the simulator: jobs on time, and a round's cost."""

from time import perf_counter

import fogshare
from benchmarks.harness import on_time, rounds_of, show, simulated_on_time, wait_for_round
from fogshare.local.launcher import launch
from shared.scenario.schema import Scenario


def main() -> None:
    for name in ("constant", "bgam", "lbwi", "ucb", "residual", "posterior", "weighted", "budget"):
        scenario = Scenario.parse({"preset": "devices", "strategy": name})
        with launch(scenario) as testbed:
            wait_for_round(testbed, scenario.rounds)
            rounds = rounds_of(testbed)
        for first, last in ((11, 30), (101, 120)):
            shares = on_time(rounds, first, last), simulated_on_time(scenario, first, last, seeds=1)
            show(f"{name}, rounds {first}-{last}", "{:.1%}, and {:.1%} simulated".format(*shares))
        started = perf_counter()
        fogshare.simulate(scenario)
        simulated, real = perf_counter() - started, rounds["duration"].sum()
        each = f"{1000 * simulated / scenario.rounds:.2f} ms"
        show(f"{name}, a simulated round", f"{each}, 1/{real / simulated:.0f} of a real one")
