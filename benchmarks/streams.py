"""Dispatchers and learning nodes on generated streams: the share of jobs on time.

Each figure is the mean over 20 networks, with the worst in brackets, of the rounds after the tenth.
Our own were tuned on the networks of seeds 1 to 30, and these have seeds from 1001.
"""

from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from typing import Any, NamedTuple, TypeAlias

import numpy as np

import fogshare
from fogshare.simulator import play
from shared.history import records_in
from shared.kinds.registry import kind_of
from shared.scenario.generator import generate_scenario

SEEDS = range(1001, 1021)
_LEARNING_ROUNDS = 10
_BURSTS = [0.5] * 5 + [2, 2, 1.5, 0.5, 0.5, 1.5, 1.5]
_Fields: TypeAlias = dict[str, Any]

BASELINES = (
    *("round_robin", "random", "two_choices", "shortest_queue", "queue", "fastest_idle"),
    *("earliest_finish", "auction"),
)
# A dispatcher that ignores the shares is quickest with nodes that do not learn.
RIVALS = {name: (name, "constant") for name in BASELINES} | {
    "shares, constant": ("shares", "constant"),
    "shares, budget": ("shares", "budget"),
}


def greedy_quarter(game: _Fields) -> None:
    for node in game["nodes"][: len(game["nodes"]) // 4]:
        node["strategy"] = {"name": "constant", "request": 1}


def one_silent(game: _Fields) -> None:
    game["nodes"][0]["faults"] = {"hang": 1}


def one_failing(game: _Fields) -> None:
    game["nodes"][0]["faults"] = {"fail": 0.5}


def one_crashing(game: _Fields) -> None:
    game["nodes"][0]["faults"] = {"crashes": [{"at": at, "seconds": 2} for at in range(3, 30, 5)]}


def in_bursts(game: _Fields) -> None:
    game["stream"]["rate"] = [[rate * x for x in _BURSTS] for rate in game["stream"]["rate"]]


def tight_deadlines(game: _Fields) -> None:
    game["stream"]["deadline"] = [each * 3 / 8 for each in game["stream"]["deadline"]]


def alike_nodes(game: _Fields) -> None:
    usual = np.median([node["seconds"] for node in game["nodes"]], axis=0).tolist()
    for node in game["nodes"]:
        node["seconds"] = usual


def alike_with_varied_jobs(game: _Fields) -> None:
    alike_nodes(game)
    game["stream"]["distribution"] = "exponential"


class Case(NamedTuple):
    name: str
    load: float
    change: Callable[[_Fields], None] | None = None
    nodes: int = 12
    rounds: int = 30
    first_counted: int = _LEARNING_ROUNDS + 1


CASES = (
    *(Case(f"Load {load}", load) for load in (0.3, 0.6, 0.9, 0.95, 1.3)),
    Case("0.9, in bursts", 0.9, in_bursts),
    Case("0.9, deadlines of 3 medians", 0.9, tight_deadlines),
    Case("0.9, the first ten rounds", 0.9, rounds=10, first_counted=1),
    Case("0.9, alike nodes", 0.9, alike_nodes),
    Case("0.9, alike nodes, exponential times", 0.9, alike_with_varied_jobs),
    Case("0.6, a quarter ask for everything", 0.6, greedy_quarter),
    Case("0.6, one never answers", 0.6, one_silent),
    Case("0.6, one fails half of its jobs", 0.6, one_failing),
    Case("0.6, one is down 2 s in every 5", 0.6, one_crashing),
    *(Case(f"{load}, 100 nodes", load, nodes=100) for load in (0.9, 0.95)),
    *(Case(f"{load}, 500 rounds", load, rounds=500) for load in (0.9, 0.95)),
)


def measured(case: Case, rival: str, seed: int) -> tuple[float, float, float]:
    """The share on time, that of the task that fares worst, and the mean latency."""
    dispatcher, strategy = RIVALS[rival]
    network = generate_scenario(seed, load=case.load, nodes=case.nodes, stream=True)
    fields = network.override(strategy=strategy, rounds=case.rounds).model_dump()
    fields["stream"]["dispatcher"] = dispatcher
    if case.change:
        case.change(fields)
    game = fogshare.load_scenario(fields)
    if case.change in (alike_nodes, alike_with_varied_jobs):
        game = kind_of(game).scorer.at_load(game, case.load)
    sums: Any = dict.fromkeys(("on_time", "offered", "latency_sum", "late"), 0)
    for batch in play(game, [seed]):
        jobs = records_in(batch.between(case.first_counted, case.rounds)).arrays()
        for name in sums:
            sums[name] += jobs[name].reshape(-1, len(game.tasks)).sum(0)
    on_time, offered, latency, late = sums.values()
    finished = on_time.sum() + late.sum()
    return on_time.sum() / offered.sum(), min(on_time / offered), latency.sum() / finished


def main() -> None:
    with ProcessPoolExecutor() as pool:
        for case in CASES:
            print(f"  {case.name}")
            for rival in RIVALS:
                runs = pool.map(partial(measured, case, rival), SEEDS)
                on_time, worst_task, latency = np.array([*runs]).T
                print(
                    f"    {rival:<18}{100 * on_time.mean():6.1f} ({100 * on_time.min():5.1f})   "
                    f"worst task {100 * worst_task.mean():5.1f}   "
                    f"mean latency {1000 * latency.mean():4.0f} ms",
                    flush=True,
                )
