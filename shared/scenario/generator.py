"""Random games, so that a strategy can be tuned on some and judged on others."""

import random
from statistics import NormalDist

import numpy as np
from pydantic import Field

from shared import limits
from shared.errors import InputError
from shared.numerics.arrays import Floats
from shared.numerics.placement import least_time, load_of
from shared.parsing.validation import StrictModel
from shared.scenario.parts import Amount, Load
from shared.scenario.schema import Scenario
from shared.seeds import derive_seed

_DEADLINE, _JOBS_PER_NODE = 0.5, 50
_STREAM_NODES, _STREAM_TASKS, _STREAM_JOBS_PER_NODE = 12, 4, 40
_MOST_SLOTS, _MEDIANS_A_DEADLINE = 4, 8
_AMONG_NODES, _AMONG_TASKS, _AMONG_PAIRS = 0.9, 0.7, 0.5  # deviations of the logarithm of a time


class Recipe(StrictModel):
    """What decides a generated game. Whatever is left out is drawn from the seed."""

    seed: int = Field(ge=0, le=limits.MAX_SEED)
    nodes: int | None = Field(None, ge=2, le=limits.MAX_NODES)
    tasks: int | None = Field(None, ge=1, le=limits.MAX_TASKS)
    cost: float | None = Field(None, gt=0, le=limits.MAX_MAGNITUDE / 2)
    barrier: Amount | None = None
    noise: Amount | None = None
    load: Load | None = None
    jobs_per_node: float | None = Field(None, gt=0, le=limits.MAX_ARRIVALS)
    stream: bool | None = None


def generate_scenario(seed: int, **choices: float | None) -> Scenario:
    """A game drawn from `seed`. A field of `Recipe` fixes one choice, and changes no other draw.

    Drawn are 2 to 50 nodes, 1 to 10 tasks and a mean kappa, `cost`, of 0.03 to 3. One game in three
    has a barrier. One in four has no noise, and the rest 0.003 to 0.03. With a `load`, it is a
    jobs game instead, or with `stream` too, a stream.
    """
    recipe = Recipe.parse({"seed": seed, **choices})
    if recipe.noise and recipe.load:
        game = "a stream" if recipe.stream else "a jobs game"
        raise InputError(f"noise: {game} adds none, since its utility is measured")
    if recipe.stream:
        return _stream(recipe)
    if recipe.load:
        return _jobs_game(recipe, recipe.load)
    if recipe.jobs_per_node:
        raise InputError("jobs_per_node: is for a jobs game, so give its load too")
    size, width, price, barred, height, noisy, level = _uniform(seed, 0, 7)
    nodes, tasks = recipe.nodes or int(_geometric(2, 51, size)), recipe.tasks or 1 + int(10 * width)
    cost, barrier, noise = recipe.cost or _geometric(0.03, 3, price), recipe.barrier, recipe.noise
    if barrier is None:
        # Lower than 1 / kappa, at which no request pays.
        barrier = _short(_geometric(0.05, 0.5, height) / max(cost, 0.5)) if barred < 1 / 3 else 0
    if noise is None:
        noise = _short(_geometric(0.003, 0.03, level)) if noisy < 3 / 4 else 0
    _check_size(nodes, tasks)
    return Scenario.parse(
        {
            "name": f"generated-{seed}",
            "seed": seed,
            "noise": noise,
            "barrier": barrier,
            "nodes": [_node(seed, number, tasks, cost) for number in range(1, nodes + 1)],
        }
    )


def _node(seed: int, number: int, tasks: int, cost: float) -> dict[str, list[float]]:
    efficiency, gain, price = _uniform(seed, number, 3 * tasks).reshape(tasks, 3).T
    values = {
        "rho": 0.2 + 0.8 * efficiency,
        "epsilon": cost * 0.12 * gain,
        "kappa": cost * (0.25 + 1.5 * price),
    }
    return {field: [_short(value) for value in row] for field, row in values.items()}


def _jobs_game(recipe: Recipe, load: float) -> Scenario:
    """A job's time is its node's slowness, times its task's size, times how the two suit.

    Drawn are 3 to 50 nodes, 1 to 8 tasks, and the span of each factor: up to 30 to 1 among the
    nodes, 10 to 1 among the tasks, and 4 to 1 among the pairs.
    """
    seed = recipe.seed
    size, width, among_nodes, among_tasks, among_pairs = _uniform(seed, 0, 5)
    nodes, tasks = recipe.nodes or int(_geometric(3, 51, size)), recipe.tasks or 1 + int(8 * width)
    _check_size(nodes, tasks)
    draws = np.array([_uniform(seed, number, 1 + tasks) for number in range(1, nodes + 1)])
    sizes, weights = _uniform(seed, -1, 2 * tasks).reshape(tasks, 2).T
    seconds = _geometric(2, 30, among_nodes) ** draws[:, :1] * 10 ** (among_tasks * sizes)
    seconds *= 4 ** (among_pairs * draws[:, 1:])
    mix = 4**weights / (4**weights).sum()
    arrivals = [_short(each) for each in mix * nodes * (recipe.jobs_per_node or _JOBS_PER_NODE)]
    seconds *= load / load_of(seconds, np.array(arrivals), _DEADLINE)
    price = {"kappa": [recipe.cost] * tasks} if recipe.cost else {}
    return Scenario.parse(
        {
            "name": f"generated-{seed}",
            "rounds": 300,
            "seed": seed,
            "barrier": recipe.barrier or 0,
            "jobs": {"deadline": _DEADLINE, "arrivals": arrivals},
            "nodes": [{"seconds": [_short(each) for each in row]} | price for row in seconds],
        }
    )


def _stream(recipe: Recipe) -> Scenario:
    """As in a jobs game, a time has three factors. Here each is log-normal.

    A node has 1 to 4 slots, all tasks have one rate, and a deadline is 8 times a task's median.
    """
    if not recipe.load:
        raise InputError("stream: needs a load, as 0.9")
    seed, nodes, tasks = recipe.seed, recipe.nodes or _STREAM_NODES, recipe.tasks or _STREAM_TASKS
    _check_size(nodes, tasks)
    draws = np.array([_uniform(seed, number, 2 + tasks) for number in range(1, nodes + 1)])
    slots, normal = 1 + (_MOST_SLOTS * draws[:, :1]).astype(int), np.vectorize(NormalDist().inv_cdf)
    seconds = np.exp(
        _AMONG_NODES * normal(draws[:, 1:2])
        + _AMONG_TASKS * normal(_uniform(seed, -1, tasks))
        + _AMONG_PAIRS * normal(draws[:, 2:])
    )
    rate = [_short(nodes * (recipe.jobs_per_node or _STREAM_JOBS_PER_NODE) / tasks)] * tasks
    seconds *= recipe.load / least_time(seconds / slots, np.array(rate))
    deadline = [_short(_MEDIANS_A_DEADLINE * each) for each in np.median(seconds, axis=0)]
    price = {"kappa": [recipe.cost] * tasks} if recipe.cost else {}
    return Scenario.parse(
        {
            "name": f"generated-{seed}",
            "rounds": 100,
            "seed": seed,
            "barrier": recipe.barrier or 0,
            "stream": {"rate": rate, "deadline": deadline, "spread": 0.3},
            "nodes": [
                {"seconds": [_short(each) for each in row], "slots": int(count)} | price
                for row, count in zip(seconds, slots[:, 0], strict=True)
            ],
        }
    )


def _check_size(nodes: int, tasks: int) -> None:
    if nodes * tasks > limits.MAX_CELLS:
        raise InputError(f"nodes x tasks should be at most {limits.MAX_CELLS:,}")


def _uniform(seed: int, number: int, count: int) -> Floats:
    """Draws from a stream that Python never changes, so a seed always gives the same game."""
    source = random.Random(derive_seed(seed, "generator", number))
    return np.array([source.random() for _ in range(count)])


def _geometric(low: float, high: float, fraction: float) -> float:
    return float(low * np.power(high / low, fraction))


def _short(value: float) -> float:
    """Rounds to three digits, which are easy to read and the same on every platform."""
    return float(f"{value:.3g}")
