"""What a scenario puts in force in each round: parameters, and the seats that are due."""

from bisect import bisect_right
from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np

from shared.caching import RecentResults
from shared.model.parameters import Parameters
from shared.model.rewards import provided_reward
from shared.numerics.arrays import Floats, Mask
from shared.scenario.schema import Scenario


class Timeline:
    """Cuts a game into epochs, within which no parameter changes and no node joins or leaves."""

    def __init__(self, scenario: Scenario) -> None:
        self._scenario = scenario
        self._users_reward = provided_reward(scenario.reward)
        self._first = np.array([node.first_round for node in scenario.nodes])
        self._last = np.array([scenario.last_round_of(node) for node in scenario.nodes])
        changes = [change.round for change in scenario.changes]
        starts = {1, *changes, *self._first.tolist(), *(self._last + 1).tolist()}
        self.starts = sorted(start for start in starts if start <= scenario.rounds)
        # Two epochs are in use at once while late feedback crosses a change.
        self._parameters = RecentResults(self._build_parameters, 4)

    def epoch_start(self, round: int) -> int:
        return self.starts[bisect_right(self.starts, round) - 1]

    def due(self, round: int) -> Mask:
        """The seats that have joined by this round and not left."""
        return (self._first <= round) & (round <= self._last)

    def expected(self, round: int) -> Mask:
        """The seats that are due, without the optional external ones unless only those are due."""
        due = self.due(round)
        filled: Mask = due & [not (n.external and n.optional) for n in self._scenario.nodes]
        return filled if filled.any() else due

    def parameters(self, round: int) -> Parameters:
        return self._parameters.get(self.epoch_start(round))

    def values(self, field: str, round: int) -> Floats:
        """One of the nodes' fields as it stands in a round: nodes x tasks.

        It is 0 where the field is unset, and infinite for a task that a node cannot run. A node
        with a `speed` has the `seconds` of each task's usual job.
        """
        scenario, unset = self._scenario, [0.0] * len(self._scenario.tasks)
        values = np.array([getattr(node, field) or unset for node in scenario.nodes], dtype=float)
        for row, new in self._changed(field, round):
            values[row] = new
        if field == "seconds":
            speeds = {
                k: node.speed or 1 for k, node in enumerate(scenario.nodes) if node.goes_by_speed
            }
            for row, speed in (speeds | dict(self._changed("speed", round))).items():
                values[row] = self._usual_work / speed
        return np.where(np.isnan(values), np.inf, values)

    def _changed(self, field: str, round: int) -> Iterator[tuple[int, Any]]:
        """Each seat whose field has been changed by that round, with the value, oldest first."""
        row_of = {name: row for row, name in enumerate(self._scenario.names)}
        for change in sorted(self._scenario.changes, key=lambda change: change.round):
            if change.round <= round and (new := getattr(change, field)):
                yield row_of[change.node], new

    @cached_property
    def _usual_work(self) -> Floats:
        assert self._scenario.stream
        return self._scenario.stream.usual_work(self._scenario.tasks)

    def _build_parameters(self, round: int) -> Parameters:
        scenario = self._scenario
        capacity = np.array([[node.capacity or np.inf] for node in scenario.nodes])
        return Parameters(
            rho=np.maximum(self.values("rho", round), 1e-300),  # keeps a / rho finite
            epsilon=self.values("epsilon", round),
            kappa=self.values("kappa", round),
            barrier=scenario.barrier,
            reward=scenario.reward,
            capacity=capacity if np.isfinite(capacity).any() else None,
            reward_parameters=scenario.reward_parameters,
            _users_reward=self._users_reward,
        )
