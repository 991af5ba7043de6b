"""What a mechanism does for a game, with the paper's rule as the default for each part.

Arrays end in nodes x tasks. In the simulator an axis of seeds comes before those.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from typing import ClassVar, NamedTuple, Self

import numpy as np

from shared.history import ClosedRound, History
from shared.model.equilibrium import Equilibrium, find_equilibrium
from shared.model.parameters import Parameters, total_of
from shared.model.shares import proportional_share
from shared.numerics.arrays import Floats, Ints, Mask
from shared.scenario.schema import Scenario

_ROUNDING = 1e-7  # passes a file that a spreadsheet saved again with nine digits or more


class Decision(NamedTuple):
    """What a mechanism made of one round. Its spec's `recorded` says which arrays it has."""

    allocation: Floats
    payment: Floats | None = None
    price: Floats | None = None

    @classmethod
    def of(cls, closed: ClosedRound) -> Self:
        return cls(closed.allocation, closed.payment, closed.price)


class Rule:
    """Shares in proportion to the requests, and no payments.

    A rule may have a state, so one instance either decides a game's rounds or measures them.
    """

    is_proportional: ClassVar[bool] = True
    """Whether shares are proportional, and a node pays one price for each unit of request."""

    def __init__(self, scenario: Scenario, seeds: Sequence[int]) -> None:
        self.barrier, self.settings = scenario.barrier, scenario.mechanism.parameters
        self.scenario, self.seeds = scenario, seeds

    def decide(self, round: int, request: Floats, total: Floats, played: Mask) -> Decision:
        """Rounds come in order, but the last may come again, if it could not be stored."""
        return Decision(self.allocate(request, total))

    def allocate(self, request: Floats, total: Floats) -> Floats:
        """For any number of rounds at once. A user's rule cannot be asked this."""
        return proportional_share(request, total, self.barrier)

    def faults(self, saved: History) -> Iterator[tuple[str, Mask]]:
        """What it cannot have decided in some saved rounds, and where. No user's code runs."""
        total, hint = total_of(saved.request), "; were the numbers edited or rounded?"
        error = np.abs(saved.allocation - self.allocate(saved.request, total))
        wrong = ~(error * np.minimum(total + self.barrier, 1) <= _ROUNDING)
        yield f"its allocations do not follow from its requests{hint}", wrong
        if saved.payment is not None:
            price = 0 if saved.price is None else saved.price
            with np.errstate(all="ignore"):
                error = np.abs(saved.payment - price * saved.request) / (1 + np.abs(price))
            yield f"its payments do not follow from its requests{hint}", ~(error <= _ROUNDING)

    def first_needed(self, last: int) -> int:
        """The first of the rounds that `resume` needs to go on after round `last`."""
        return last + 1

    def resume(self, rounds: Iterable[ClosedRound], as_played: bool) -> None:
        """Regain the state that stored rounds left. If they are `as_played`, check them too."""

    def faced(
        self, game: Parameters, nodes: Ints | slice | int, price: Floats | None
    ) -> Parameters:
        """The parameters with which the formula gives the net utility of `nodes`."""
        own = game.of(nodes)
        return own if price is None else own.at_price(price[..., nodes, :])

    def told(self, game: Parameters, closed: ClosedRound, seats: Ints | slice | int) -> Parameters:
        """What seats with full information are told of a round."""
        return self.faced(game, seats, closed.price)

    def best_utility(
        self, game: Parameters, nodes: Ints | slice, rounds: History, others: Floats
    ) -> Floats:
        """What best responses would have earned `nodes`, net, in the next rounds of all seeds."""
        return self.faced(game, nodes, rounds.price).best_utility(others)

    def gain(self, game: Parameters, nodes: Ints, profile: Floats, price: Floats | None) -> Floats:
        """What `nodes` would gain by best responses to a profile, under the last round's rule."""
        return self.faced(game, nodes, price).gain(profile.take(nodes, -2))

    def equilibrium(self, game: Parameters) -> Equilibrium:
        """Of the nodes that `game` has. It raises `NoEquilibriumError` if it knows none."""
        return find_equilibrium(game)


class Toll(Rule):
    """Proportional shares, at one price for each unit of request."""

    def decide(self, round: int, request: Floats, total: Floats, played: Mask) -> Decision:
        price = np.full(request.shape, self.settings["price"])
        return Decision(self.allocate(request, total), price * request, price)

    def equilibrium(self, game: Parameters) -> Equilibrium:
        found = find_equilibrium(game.at_price(price := self.settings["price"]))
        return replace(found, payment=price * found.request.sum(-1))
