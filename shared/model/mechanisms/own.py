"""A user's mechanism as a rule. `fognode` loads its code, and hands it over.

Its state is in its instance, and follows from the requests that it has seen. So a game resumes by
playing those to a new instance, and what it would have said to other requests is asked of a copy.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import cached_property
from typing import Protocol, Self, TypeAlias

import numpy as np

from shared.errors import MechanismError, NoEquilibriumError
from shared.history import ClosedRound, History, rounds_of
from shared.model.equilibrium import Equilibrium
from shared.model.mechanisms.answers import payment_faults, share_faults
from shared.model.mechanisms.own_search import Deviations
from shared.model.mechanisms.rule import Decision, Rule
from shared.model.parameters import Parameters
from shared.numerics.arrays import Floats, Ints, Mask
from shared.scenario.schema import Scenario

_SAVED_ROUNDING = 1e-6  # passes a file that a spreadsheet saved again, and another processor


class Instance(Protocol):
    """One game's mechanism. Its methods give arrays of the request's shape, or `MechanismError`."""

    def allocate(self, request: Floats) -> Floats: ...

    def charge(self, request: Floats, allocation: Floats) -> Floats: ...

    def copy(self) -> Self: ...


MechanismMaker: TypeAlias = Callable[[Scenario, int], Instance]
"""Starts the mechanism for a game with this seed."""
_provided: dict[str, MechanismMaker] = {}


def provide_mechanism(name: str, maker: MechanismMaker) -> None:
    """Registers a user's mechanism under a name, for the games that begin from now on."""
    _provided[name] = maker


def provided_mechanism(name: str) -> MechanismMaker | None:
    return _provided.get(name)


class Own(Rule):
    """Has an instance for each seed."""

    is_proportional = False

    def __init__(self, scenario: Scenario, seeds: Sequence[int]) -> None:
        super().__init__(scenario, seeds)
        self._name = scenario.mechanism.name
        self._maker = provided_mechanism(self._name)
        self._round = 0
        self._before: list[Instance] = []
        """As they were before that round."""

    def decide(self, round: int, request: Floats, total: Floats, played: Mask) -> Decision:
        if round == self._round:
            self._instances = self._before
        self._round, self._before = round, [each.copy() for each in self._instances]
        by_seed = zip(self._instances, request.reshape(-1, *request.shape[-2:]), strict=True)
        answers = np.array([self._answer(each, round, own, played) for each, own in by_seed])
        return Decision(*(answers[:, at].reshape(request.shape) for at in (0, 1)))

    def faults(self, saved: History) -> Iterator[tuple[str, Mask]]:
        assert saved.payment is not None
        for rule, _, broken in (*share_faults(saved.allocation), *payment_faults(saved.payment)):
            yield rule, broken

    def first_needed(self, last: int) -> int:
        return 1

    def resume(self, rounds: Iterable[ClosedRound], as_played: bool) -> None:
        for closed in rounds:
            self._replay(closed, as_played)

    def told(self, game: Parameters, closed: ClosedRound, seats: Ints | slice | int) -> Parameters:
        """No formula says what it would do, so they are told the mean price that they paid."""
        assert closed.payment is not None
        units = np.where(closed.request > 1e-100, closed.request, np.inf)
        return self.faced(game, seats, closed.payment / units)

    def best_utility(
        self, game: Parameters, nodes: Ints | slice, rounds: History, others: Floats
    ) -> Floats:
        best = []
        for closed in rounds_of(rounds):
            self._replay(closed)
            pairs = zip(self._before, closed.request, strict=True)
            best.append([_deviations(each, game, closed.played, own).best() for each, own in pairs])
        return np.array(best)

    def gain(self, game: Parameters, nodes: Ints, profile: Floats, price: Floats | None) -> Floats:
        played = np.isin(np.arange(profile.shape[-2]), nodes)
        pairs = zip(self._before, profile, strict=True)
        return np.array([_deviations(each, game, played, own).gain() for each, own in pairs])

    def equilibrium(self, game: Parameters) -> Equilibrium:
        raise NoEquilibriumError(
            "there is no solver for a mechanism of your own: simulate it, and read its regret and "
            "efficiency"
        )

    @cached_property
    def _instances(self) -> list[Instance]:
        if not (maker := self._maker or provided_mechanism(self._name)):
            raise MechanismError(f"the code of mechanism {self._name[:200]} has not been loaded")
        return [maker(self.scenario, seed) for seed in self.seeds]

    def _replay(self, closed: ClosedRound, is_checked: bool = True) -> None:
        again = self.decide(closed.number, closed.request, closed.request, closed.played)
        assert again.payment is not None and closed.payment is not None
        if is_checked and not np.allclose(
            [again.allocation, again.payment],
            [closed.allocation, closed.payment],
            rtol=_SAVED_ROUNDING,
            atol=_SAVED_ROUNDING,
        ):
            raise MechanismError(
                f"mechanism {self._name} does not give the shares and payments of round "
                f"{closed.number} again. Either it is not the code that the game was played with, "
                "or it keeps state outside `self`, or draws random numbers without `self.rng`"
            )

    def _answer(
        self, instance: Instance, round: int, request: Floats, played: Mask
    ) -> list[Floats]:
        try:
            allocation = np.where(played[:, None], instance.allocate(request), 0)
            self._require("allocate", share_faults(allocation), request)
            payment = np.where(played[:, None], instance.charge(request, allocation), 0)
            self._require("charge", payment_faults(payment), request)
        except MechanismError as error:
            raise MechanismError(f"mechanism {self._name} in round {round}: {error}") from None
        return [allocation, payment]

    def _require(
        self, method: str, faults: Iterator[tuple[str, Floats, Mask]], request: Floats
    ) -> None:
        for rule, numbers, broken in faults:
            if broken.any():
                node, task = np.argwhere(broken)[0]
                place = f"task {self.scenario.tasks[task]!r}"
                if len(numbers) == len(request):
                    place = f"node {self.scenario.names[node]!r} and {place}"
                unasked = ", which no node asked for" * (not request[:, task].any())
                raise MechanismError(
                    f"bad answer to {method}: {rule}, not {numbers[node, task]:.7g} "
                    f"(for {place}{unasked})"
                )


def _deviations(instance: Instance, game: Parameters, played: Mask, request: Floats) -> Deviations:
    def answer(request: Floats) -> tuple[Floats, Floats]:
        copy = instance.copy()
        allocation = np.where(played[:, None], copy.allocate(request), 0)
        return allocation, copy.charge(request, allocation)

    return Deviations(answer, game, np.flatnonzero(played), request)
