"""Algorithm 3 of Cheng and Maghsudi, arXiv 2203.14572, after Gai, Krishnamachari and Jain."""

import math

import numpy as np
from pydantic import Field

from fognode import strategy
from fognode.strategy import Feedback, Sees, Strategy
from shared.errors import InputError
from shared.numerics.arrays import Floats, Ints
from shared.seeds import Draws


class Llr(Strategy):
    """Learning with linear rewards: a central matching gives each node one whole task."""

    sees = Sees.TEAM
    batched = True
    _needs_a_task_per_seat = True

    class Settings(strategy.Settings):
        exploration: float | None = Field(
            None,
            ge=0,
            le=1e12,
            description="c in the bonus sqrt(c ln t / pulls). Unset, the number of nodes plus 1.",
        )

    settings: Settings

    def start(self) -> None:
        from scipy.optimize import linear_sum_assignment  # slow to import, and few workers need it

        self._match = linear_sum_assignment
        seeds, tasks = np.atleast_1d(self.seat.seed), self.seat.tasks
        nodes = seeds.shape[-1]
        if nodes > tasks:
            raise InputError(f"llr needs K <= M, but it has {nodes} nodes for {tasks} tasks")
        chosen = self.settings.exploration
        self._exploration = nodes + 1 if chosen is None else chosen
        keys = Draws(seeds.reshape(-1, nodes)[:, 0], tasks, "uniform")[0]
        self._opening_order: Ints = keys.argsort(-1, kind="stable")
        self._utility_sums = np.zeros((len(keys), nodes, tasks))
        self._counts = np.zeros_like(self._utility_sums)
        self._size = 1.0 if self.seat.capacity is None else np.minimum(self.seat.capacity, 1.0)

    def ask(self, round: int) -> Floats:
        age, (_, nodes, tasks) = self.seat.age(round), self._counts.shape
        if age <= tasks:  # the nodes rotate through the shuffled tasks, so each tries each once
            matched = self._opening_order[:, (np.arange(nodes) + age) % tasks]
        else:
            teams = self._upper_bounds(age)
            matched = np.array([self._match(team, maximize=True)[1] for team in teams])
        taken = (matched[..., None] == np.arange(tasks)).reshape(self.seat.shape)
        self.notes[round] = taken
        request: Floats = taken * self._size
        return request

    def tell(self, feedback: Feedback) -> None:
        heard = feedback.where_arrived(self.notes[feedback.round], False)
        self._counts += heard.reshape(self._counts.shape)
        self._utility_sums += (heard * feedback.utility).reshape(self._counts.shape)

    def _upper_bounds(self, age: int) -> Floats:
        counts = np.maximum(self._counts, 1)
        bounds: Floats = self._utility_sums / counts
        bounds += np.sqrt(self._exploration * math.log(age) / counts)
        if self._counts.all():
            return bounds
        # A pair whose feedback was lost or is late outweighs any matching of known pairs.
        unknown = 2 * counts.shape[1] * np.abs(bounds).max((1, 2), keepdims=True) + 1
        return np.where(self._counts > 0, bounds, unknown)
