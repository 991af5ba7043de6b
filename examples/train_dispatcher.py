"""Trains a dispatcher on the Gymnasium environment by the cross-entropy method, with NumPy alone.

The policy gives each node a score that is linear in its features, and sends the job to the best.
Each generation tries some weights on one game, and moves toward those that earned most.

    python examples/train_dispatcher.py
"""

import numpy as np
from numpy.typing import NDArray

from fogshare.rl import dispatch_env

NODES, TASKS, FEATURES = 6, 3, 4
GENERATIONS, TRIED, KEPT = 8, 16, 4
env = dispatch_env("street", rounds=8)


def act(observation: NDArray[np.float32], weights: NDArray[np.float64]) -> int:
    """Times are in units of the job's deadline. The last action drops the job."""
    remaining = observation[TASKS]
    able, _, backlog, seconds, delay = observation[TASKS + 1 :].reshape(5, NODES)
    may_be_late = backlog + 1.3 * seconds + delay > remaining
    scores = weights @ np.array([np.ones(NODES), backlog, seconds, may_be_late])
    return int(np.argmax([*np.where(able, scores, -np.inf), 0]))


def play(weights: NDArray[np.float64], seed: int) -> float:
    """Returns the episode's reward."""
    observation, _ = env.reset(seed=seed)
    total, is_over = 0.0, False
    while not is_over:
        observation, reward, is_over, _, _ = env.step(act(observation, weights))
        total += reward
    return total


def judge(name: str, weights: NDArray[np.float64]) -> None:
    play(weights, seed=100)  # a game that it is never trained on
    print(f"{name}: {env.measures().on_time:.1%} on time")


rng = np.random.default_rng(0)
mean, deviation = np.array([1.0, 0, 0, 0]), np.ones(FEATURES)
judge("untrained", mean)
for generation in range(GENERATIONS):
    tried = rng.normal(mean, deviation, (TRIED, FEATURES))
    best = tried[np.argsort([play(weights, seed=generation) for weights in tried])[-KEPT:]]
    mean, deviation = best.mean(0), best.std(0) + 0.1
judge("trained", mean)
