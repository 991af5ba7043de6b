"""Jobs on time on the preset `devices`, for each strategy."""

from benchmarks.harness import on_time, rounds_of, show, wait_for_round
from fogshare.local.launcher import launch
from shared.scenario.schema import Scenario


def main() -> None:
    for name in ("constant", "bgam", "lbwi", "residual", "posterior", "budget"):
        with launch(Scenario.parse({"preset": "devices", "strategy": name})) as testbed:
            wait_for_round(testbed, 120)
            rounds = rounds_of(testbed)
        shares = on_time(rounds, 11, 30), on_time(rounds, 101, 120)
        show(f"{name}, rounds 11-30 and 101-120", "{:.1%} and {:.1%}".format(*shares))
