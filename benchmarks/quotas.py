"""Jobs on time with real work in four unequal containers, also when one is slowed down."""

from benchmarks.containers import (
    QUOTAS,
    built_image,
    docker,
    game_in_containers,
    jobs_at_full_load,
    measured_load,
)
from benchmarks.harness import on_time, rounds_of, show, wait_for_round

_ROUNDS, _HALVED_AFTER = 60, 30


def _steady(image: str, most: float) -> None:
    shares = {}
    for strategy in ("constant", "budget"):
        with game_in_containers(image, strategy, 0.75 * most, _ROUNDS) as (testbed, _):
            wait_for_round(testbed, _ROUNDS)
            rounds = rounds_of(testbed)
        shares[strategy] = on_time(rounds, 11, _ROUNDS)
        figure = f"{shares[strategy]:.1%}; {on_time(rounds, 11, 20):.1%} in rounds 11-20"
        show(f"{strategy} at load 0.75, from round 11", figure)
    show("budget's lead", f"{100 * (shares['budget'] - shares['constant']):.1f} points")
    show("the load, from the job times measured", f"{measured_load(rounds, 11, _ROUNDS):.2f}")


def _halved(image: str, most: float) -> float:
    """Gives the jobs at load 1 anew, as a shared machine's speed drifts."""
    fastest = max(QUOTAS, key=QUOTAS.__getitem__)
    with game_in_containers(image, "budget", 0.6 * most, _ROUNDS) as (testbed, containers):
        wait_for_round(testbed, _HALVED_AFTER)
        at = testbed.summary().rounds_closed
        docker("update", f"--cpus={QUOTAS[fastest] / 2}", containers[fastest])
        wait_for_round(testbed, _ROUNDS)
        rounds = rounds_of(testbed)
    show("budget at load 0.6, from round 11", f"{on_time(rounds, 11, at):.1%}")
    each = (f"{on_time(rounds, round, round):.0%}" for round in range(at + 1, at + 11))
    show("ten rounds from halving the largest quota", " ".join(each))
    show("the rounds after those", f"{on_time(rounds, at + 11, _ROUNDS):.1%}")
    loads = measured_load(rounds, 11, at), measured_load(rounds, at + 11, _ROUNDS)
    show("the load before and after, as measured", "{:.2f} and {:.2f}".format(*loads))
    return 0.6 * most / loads[0]


def main() -> None:
    with built_image() as image:
        show("jobs a round at load 1", f"{(most := jobs_at_full_load(image)):.0f}")
        _steady(image, most)
        for _ in range(3):
            most = _halved(image, most)
