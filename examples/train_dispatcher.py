"""Trains a dispatcher on the Gymnasium environment, with NumPy alone.

A small model predicts from a node's features whether a job sent there will be on time, and how
much of its deadline it will hold a slot for. The policy weighs the two. The weight is then chosen
by trying a few, on other seeds than the last lines are judged on.

    python examples/train_dispatcher.py
"""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from fogshare.rl import dispatch_env

Array = NDArray[np.float64]
Policy = Callable[[Array], int]

env = dispatch_env("street", rounds=15)
NODES, TASKS = 6, 3
rng = np.random.default_rng(0)


def features(observation: NDArray[np.float32]) -> Array:
    """A row for each node: 1, and its backlog and time in units of the job's deadline."""
    _, _, backlog, seconds, _ = observation[TASKS + 1 :].reshape(5, NODES)
    return np.column_stack([np.ones(NODES), backlog, seconds])


def play(policy: Policy, seed: int) -> tuple[Array, Array]:
    """Returns the features of each job's node, and whether the job was on time."""
    observation, info = env.reset(seed=seed)
    chosen, rows, on_time, is_over = {}, [], [], False
    while not is_over:
        action = policy(seen := features(observation))
        if action < NODES:
            chosen[info["job"]] = seen[action]
        observation, _, is_over, _, info = env.step(action)
        for job, reward in info["ended"]:  # a job's reward comes when it ends
            if job in chosen:
                rows.append(chosen.pop(job))
                on_time.append(reward > 0)
    return np.array(rows), np.array(on_time, float)


def chance(rows: Array, weights: Array) -> Array:
    return np.asarray(0.5 + 0.5 * np.tanh(rows @ weights / 2))


def fit(rows: Array, on_time: Array) -> Array:
    """Logistic regression, by Newton's method."""
    weights = np.zeros(rows.shape[1])
    for _ in range(20):
        p = chance(rows, weights)
        curvature = rows.T * (p * (1 - p)) @ rows + np.eye(len(weights))
        weights += np.linalg.solve(curvature, rows.T @ (on_time - p) - weights)
    return weights


def greedy(weights: Array, price: float) -> Policy:
    def policy(rows: Array) -> int:
        value = chance(rows, weights) - price * rows[:, 2]
        return int(value.argmax()) if value.max() > 0 else NODES  # the last action drops the job

    return policy


def score(policy: Policy, seed: int) -> float:
    play(policy, seed)
    return float(env.measures().on_time)


def at_random(rows: Array) -> int:
    return int(rng.integers(NODES))


weights = fit(*play(at_random, seed=1))
price = max([0, 0.5, 1, 2, 3], key=lambda price: score(greedy(weights, price), seed=2))
print(f"untrained: {score(at_random, seed=3):.1%} on time")
print(f"trained: {score(greedy(weights, price), seed=3):.1%} on time")
