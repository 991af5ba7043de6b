"""A Tullock contest: the paper's utility, with shares in proportion to x^r."""

from dataclasses import dataclass, field
from typing import Self

import numpy as np

from shared.model.parameters import Parameters, total_of
from shared.model.shares import proportional_share
from shared.numerics.arrays import Floats, Ints
from shared.numerics.zoom import best_requests

_LEAST_REQUEST = 1e-12  # stands in for 0 in a slope, which has no bound there if r < 1


def contest_share(request: Floats, exponent: float, barrier: float) -> Floats:
    weight = request**exponent
    return proportional_share(weight, total_of(weight), barrier)


@dataclass(frozen=True, eq=False)
class Contest(Parameters):
    """Wherever a method takes `others`, that is the total of the others' x^r."""

    exponent: float = field(kw_only=True)

    @classmethod
    def on(cls, game: Parameters, exponent: float) -> Self:
        own = {name: getattr(game, name) for name in Parameters.__dataclass_fields__}
        return cls(**own, exponent=exponent)

    def utility(self, request: Floats, total: Floats, allocation: Floats | None = None) -> Floats:
        if allocation is None:
            allocation = contest_share(request, self.exponent, self.barrier)
        return super().utility(request, total, allocation)

    def others(self, request: Floats, nodes: Ints | slice | int = slice(None)) -> Floats:
        return super().others(request**self.exponent, nodes)

    def gradient(self, request: Floats, others: Floats) -> Floats:
        request, rivals = np.maximum(request, _LEAST_REQUEST), self.rivals(others)
        whole = rivals + (weight := request**self.exponent)
        slope = self.reward_function.slope(weight / whole, self.rho)
        return self.exponent * (weight / whole) * (rivals / whole) / request * slope - self.cost

    def best_response(self, others: Floats) -> Floats:
        return self._search(others, np.zeros_like(others))[0]

    def best_against(self, request: Floats) -> Floats:
        earned = self._search(self.others(request), request)[1]
        return earned + self.epsilon * (total_of(request) - request)

    def _search(self, others: Floats, known: Floats) -> tuple[Floats, Floats]:
        """With r > 1 a small request only loses, so utility is not concave."""
        rivals, reward = self.rivals(others), self.reward_function

        def worth(request: Floats) -> Floats:
            weight = request**self.exponent
            return reward.value(weight / (weight + rivals), self.rho) - self.cost * request

        return best_requests(worth, known, self.capacity)
