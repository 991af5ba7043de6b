"""The simulator of streams against SimPy, and its cost and memory as a game grows.

All play one generated network at load 0.9. The SimPy models deal jobs in turn, drop them at their
deadlines and count those on time, where the simulator gives every measure.
"""

import random
import time
from collections.abc import Callable, Generator
from functools import partial
from itertools import cycle
from pathlib import Path
from statistics import mean, median
from tempfile import TemporaryDirectory
from typing import Any, TypeAlias

import simpy

import fogshare
from benchmarks.harness import peak_megabytes_of, show
from shared.scenario.generator import generate_scenario

GAME = generate_scenario(1001, load=0.9, stream=True)
_ROUNDS, _TURNS = 300, 11
_SHORT, _LONG = 100_000, 10_000_000  # jobs
_Process: TypeAlias = Generator[Any, Any, None]


class SimPyModel:
    """Poisson arrivals for each task, and a process for each job, as SimPy's tutorial has it."""

    def __init__(self) -> None:
        self.fields = GAME.model_dump()
        self.env, self.jobs, self.on_time = simpy.Environment(), 0, 0
        nodes = [(self.station(node["slots"]), node["seconds"]) for node in self.fields["nodes"]]
        for task in range(len(GAME.tasks)):
            self.env.process(self.source(task, nodes))
        self.env.run(_ROUNDS)

    def station(self, slots: int) -> Any:
        return simpy.Resource(self.env, slots)

    def send(self, station: Any, seconds: float, due: float) -> None:
        self.env.process(self.job(station, seconds, due))

    def source(self, task: int, nodes: list[tuple[Any, list[float]]]) -> _Process:
        env, stream, rng = self.env, self.fields["stream"], random.Random(task)
        rate, deadline, spread = stream["rate"][task], stream["deadline"][task], stream["spread"]
        for station, seconds in cycle(nodes):
            yield env.timeout(rng.expovariate(rate))
            self.jobs += 1
            luck = rng.lognormvariate(-spread * spread / 2, spread)
            self.send(station, seconds[task] * luck, env.now + deadline)

    def job(self, station: Any, seconds: float, due: float) -> _Process:
        with station.request() as turn:
            yield turn
            if (left := due - self.env.now) > 0:
                yield self.env.timeout(min(seconds, left))
                self.on_time += seconds <= left


class LeanSimPyModel(SimPyModel):
    """A process for each slot, which takes fewer events."""

    def station(self, slots: int) -> Any:
        store = simpy.Store(self.env)
        for _ in range(slots):
            self.env.process(self.slot(store))
        return store

    def send(self, station: Any, seconds: float, due: float) -> None:
        station.put((seconds, due))

    def slot(self, store: simpy.Store) -> _Process:
        env = self.env
        while True:
            seconds, due = yield store.get()
            if (left := due - env.now) > 0:
                yield env.timeout(min(seconds, left))
                self.on_time += seconds <= left


def with_simpy(model: type[SimPyModel]) -> tuple[int, float]:
    played = model()
    return played.jobs, played.on_time / played.jobs


def with_fogshare(dispatcher: str, strategy: str) -> tuple[int, float]:
    result: Any = fogshare.simulate(GAME, dispatcher=dispatcher, strategy=strategy, rounds=_ROUNDS)
    return result.measures.offered, result.measures.on_time


def against_simpy() -> None:
    rivals: dict[str, Callable[[], tuple[int, float]]] = {
        "SimPy, a process for each job": partial(with_simpy, SimPyModel),
        "SimPy, a process for each slot": partial(with_simpy, LeanSimPyModel),
        "round_robin, with `constant` nodes": partial(with_fogshare, "round_robin", "constant"),
        "round_robin, with `budget` nodes": partial(with_fogshare, "round_robin", "budget"),
        "shares, with `budget` nodes": partial(with_fogshare, "shares", "budget"),
    }
    speeds, on_time = {name: list[float]() for name in rivals}, {}
    for _ in range(_TURNS):
        for name, play in rivals.items():
            start = time.process_time()
            jobs, on_time[name] = play()
            speeds[name].append(jobs / (time.process_time() - start))
    plain, lean, *_ = speeds.values()
    for name, own in speeds.items():
        ratios = (median(x / y for x, y in zip(own, peer, strict=True)) for peer in (plain, lean))
        against = "{:.2f} and {:.2f} times the two".format(*ratios)
        show(name, f"{median(own):,.0f} jobs a second, {against}; {on_time[name]:.1%} on time")


def rounds_for(jobs: int) -> int:
    return int(jobs / sum(GAME.model_dump()["stream"]["rate"])) + 1


def microseconds_a_job(dispatcher: str, jobs: int) -> float:
    start = time.process_time()
    result: Any = fogshare.simulate(GAME, dispatcher=dispatcher, rounds=rounds_for(jobs))
    return float(1e6 * (time.process_time() - start) / result.measures.offered)


def cost_as_it_grows() -> None:
    """The machine's speed drifts, so each long game is played between short ones."""
    for dispatcher in ("round_robin", "shares"):
        turn = [*[_SHORT] * 5, _LONG, *[_SHORT] * 5] * 3
        costs = [(jobs, microseconds_a_job(dispatcher, jobs)) for jobs in turn]
        short, long = (mean(us for jobs, us in costs if jobs == each) for each in (_SHORT, _LONG))
        show(f"{dispatcher}, us a job", f"{short:.1f} and {long:.1f}, {long / short:.2f}x")


def memory_as_it_grows() -> None:
    with TemporaryDirectory() as folder:
        (scenario := Path(folder, "game.json")).write_text(GAME.model_dump_json())
        for name, option in {
            "round_robin": "--dispatcher=round_robin",
            "shares": "--dispatcher=shares",
            "shares, writing the job log": f"--job-log={folder}/jobs.csv",
        }.items():
            short, long = (
                peak_megabytes_of("simulate", scenario, f"--rounds={rounds_for(jobs)}", option)
                for jobs in (_SHORT, _LONG)
            )
            show(f"{name}, peak MB", f"{short:.1f} and {long:.1f}, {long / short:.2f}x")


def main() -> None:
    against_simpy()
    show("jobs in a game", f"{_SHORT:,} and {_LONG:,}")
    cost_as_it_grows()
    memory_as_it_grows()
