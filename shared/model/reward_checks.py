"""Checks that a user's reward is rising and concave, and that it matches the stored rounds."""

from collections.abc import Iterator

import numpy as np

from shared.errors import RewardError
from shared.history import History, rounds_of
from shared.model.mechanisms.rule import Decision
from shared.model.rewards import REWARDS, RewardFunction, reward_named
from shared.model.rules import Rules
from shared.numerics.arrays import Floats, Mask
from shared.scenario.schema import Scenario

# Every rho is tried at the most shares, until that would pass this many numbers in all.
_MOST_SHARES, _FEWEST_SHARES, _NUMBERS = 1024, 8, 2_000_000
_NUMBERS_AT_ONCE = 50_000
_ROUNDING = 1e-10  # of the largest value; far above a float's, since a formula may cancel
_SAVED_ROUNDING = 1e-6  # passes a file that a spreadsheet saved again, and another processor


def require_rising_and_concave(scenario: Scenario) -> None:
    """Try the reward on a grid of shares, with each rho of the game. Name the first fault."""
    if scenario.reward in REWARDS:
        return
    reward, places = (
        reward_named(scenario.reward, scenario.reward_parameters),
        _places_of_rho(scenario),
    )
    every_rho = np.array(list(places))
    count = min(_MOST_SHARES, max(_FEWEST_SHARES, _NUMBERS // len(places)))
    # Nodes in a crowd have small shares, so the first step of the grid is halved further.
    small = 0.5 ** np.arange(12, 0, -1) / count
    shares = np.concatenate([[0], small, np.linspace(0, 1, count + 1)[1:]])
    for part in np.array_split(every_rho, 1 + len(places) * len(shares) // _NUMBERS_AT_ONCE):
        if fault := next(_faults(reward, shares, part), None):
            what, rho = fault
            name, task = places[rho]
            raise RewardError(
                f"reward {scenario.reward} {what}, with rho {rho:g} "
                f"(node {name!r}, task {scenario.tasks[task]!r})"
            )


def require_same_reward(rules: Rules, history: History) -> None:
    """Refuse to measure or go on with rounds whose utilities another reward gave."""
    if (name := rules.scenario.reward) in REWARDS or not len(history):
        return
    for row in {0, len(history) - 1}:
        round = history.first_round + row
        stored = next(rounds_of(history.between(round, round)))
        utility = rules.resolve(round, stored.request, stored.played, Decision.of(stored)).utility
        if not np.allclose(utility, stored.utility, _SAVED_ROUNDING, _SAVED_ROUNDING):
            raise RewardError(
                f"reward {name} does not give the utilities of round {round}, "
                "so it is not the code that the game was played with"
            )


def _places_of_rho(scenario: Scenario) -> dict[float, tuple[str, int]]:
    """Maps each value of rho to the first node and task that has it."""
    rows = [(node.name, node.rho) for node in scenario.nodes]
    rows += [(change.node, change.rho or []) for change in scenario.changes]
    places: dict[float, tuple[str, int]] = {}
    for name, row in rows:
        for task, rho in enumerate(row):
            places.setdefault(rho, (name, task))
    return places


def _faults(reward: RewardFunction, shares: Floats, rho: Floats) -> Iterator[tuple[str, float]]:
    """Yields each fault with its rho. Arrays are rho x shares, or rho x the steps between them."""
    value, slope = reward.value(shares, rho[:, None]), reward.slope(shares, rho[:, None])
    step, rise = np.diff(shares), np.diff(value)
    rounding = _ROUNDING * np.abs(value).max(-1, keepdims=True)
    mean_slope, doubt = rise / step, rounding / step

    def first(found: Mask) -> list[tuple[int, int]]:
        return [(row, column) for row, column in np.argwhere(found)[:1].tolist()]

    def between(low: int, high: int) -> str:
        return f"between the shares {shares[low]:.4g} and {shares[high]:.4g}"

    for row, at in first(rise < -rounding):
        yield f"is not rising: its value falls {between(at, at + 1)}", rho[row]
    for row, _ in first(value[:, -1:] <= value[:, :1]):
        yield f"is not rising: its value is the same {between(0, -1)}", rho[row]
    for row, at in first(np.diff(mean_slope) > doubt[:, 1:] + doubt[:, :-1]):
        yield f"is not concave: its value curves upward {between(at, at + 2)}", rho[row]
    # Across a step, a concave function's mean slope lies between the slopes at the two ends.
    ends = slope[:, :-1], slope[:, 1:]
    for row, at in first((mean_slope > ends[0] + doubt) | (mean_slope < ends[1] - doubt)):
        yield (
            f"has a slope that is not that of a concave value: {between(at, at + 1)} the value "
            f"rises by {mean_slope[row, at]:.6g} per share, but the slope goes from "
            f"{ends[0][row, at]:.6g} to {ends[1][row, at]:.6g}",
            rho[row],
        )
