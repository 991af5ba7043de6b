"""`budget` in the simulator, on generated networks that it was not tuned on."""

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

import fogshare
from benchmarks.harness import on_time, show
from fogshare.local.pool import unordered_map
from shared.numerics.arrays import Floats
from shared.scenario.generator import generate_scenario
from shared.scenario.schema import Scenario

_SEEDS = range(1001, 1061)  # it was tuned on seeds 1 to 100
_UPSET, _UPSET_SEEDS = 41, 5


def _played(game: Scenario, **fields: Any) -> dict[str, Any]:
    history = fogshare.simulate(game, keep_history=True, **fields).history
    assert history and history.jobs
    return history.jobs.arrays()


def _steady(seed: int) -> list[float]:
    rounds = _played(generate_scenario(seed, load=0.8))
    return [on_time(rounds, 11, 30), on_time(rounds, 201, 300)]


def _lead(seed: int) -> list[float]:
    game = generate_scenario(seed, load=0.95)
    ours, theirs = (_played(game, strategy=name) for name in ("budget", "weighted"))
    return [on_time(ours, *span) - on_time(theirs, *span) for span in ((11, 30), (11, 300))]


def _recovery(seed: int) -> list[float]:
    """By how much rounds 11 to 15 after the fastest node's upset differ from rounds 61 to 110."""
    fields = generate_scenario(seed, load=0.8).override(rounds=_UPSET + 109).model_dump()
    fastest = min(fields["nodes"], key=lambda node: np.log(node["seconds"]).mean())
    slower = [2 * each for each in fastest["seconds"]]
    change = {"round": _UPSET, "node": fastest["name"], "seconds": slower}
    games = [Scenario.parse(fields | {"changes": [change]})]
    fastest["last_round"] = _UPSET - 1
    games.append(Scenario.parse(fields))

    def gap(game: Scenario, seed: int) -> float:
        rounds, soon, settled = _played(game, seed=seed), _UPSET + 10, _UPSET + 60
        return on_time(rounds, soon, soon + 4) - on_time(rounds, settled, game.rounds)

    return [sum(gap(game, each) for each in range(_UPSET_SEEDS)) / _UPSET_SEEDS for game in games]


def _report(measure: Callable[[int], list[float]], names: Iterable[str]) -> None:
    found: Floats = 100 * np.array([each for _, each in unordered_map(measure, [*_SEEDS], None)])
    for name, values in zip(names, found.T, strict=True):
        span = f"least {values.min():.2f}, mean {values.mean():.2f}, most {values.max():.2f}"
        show(name, f"{span}; {(values > 0).sum()} above 0")


def main() -> None:
    sizes = [len(generate_scenario(seed, load=0.8).nodes) for seed in _SEEDS]
    show("networks", f"{len(sizes)}, of {min(sizes)} to {max(sizes)} nodes")
    _report(_steady, (f"load 0.8, % on time in rounds {span}" for span in ("11-30", "201-300")))
    _report(_lead, (f"load 0.95, lead on weighted, rounds {span}" for span in ("11-30", "11-300")))
    _report(
        _recovery, (f"ten rounds after {upset}, less settled" for upset in ("halving", "leaving"))
    )
