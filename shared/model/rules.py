"""The rule book that the coordinator, the simulator and the RL environment all play by."""

import math
import reprlib
from abc import ABC, abstractmethod
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from shared.errors import InputError
from shared.history import ClosedRound
from shared.model.feedback import Feedback
from shared.model.mechanisms.registry import rule_for
from shared.model.mechanisms.rule import Decision
from shared.model.parameters import total_for_each
from shared.model.timeline import Timeline
from shared.numerics.arrays import Floats, Ints, Mask
from shared.scenario.schema import Scenario
from shared.seeds import Draws, derive_seed
from shared.streams.log import RowSink

_FLOAT32_EPSILON = 2.0**-23


class Rules(ABC):
    """Resolves the rounds of one game, or of one game for each of `seeds`.

    Each kind of game has a subclass, which says what a round earns and what else a seat is told.
    """

    def __init__(self, scenario: Scenario, seeds: Sequence[int] | None = None) -> None:
        self.scenario, self.seeds = scenario, seeds
        self.timeline = Timeline(scenario)
        self.rule = rule_for(scenario, seeds)
        self._everyone = np.ones(len(scenario.nodes), bool)

    @cached_property
    def seat_seeds(self) -> Ints:
        return self._seeds_for("seat")

    def resolve(
        self,
        round: int,
        request: Floats,
        played: Mask | None = None,
        decided: Decision | None = None,
    ) -> ClosedRound:
        """The round with its shares and payments, and as much utility as is known at its close.

        A seat outside `played` has asked for 0 and gets 0. None stands for all seats. The mechanism
        is not asked about a round that it has `decided` before.
        """
        total, seats = total_for_each(request), self._everyone if played is None else played
        allocation, payment, price = decided or self.rule.decide(round, request, total, seats)
        utility = self._utility_at_close(round, request, total, allocation)
        if payment is not None:
            utility -= payment
        if played is not None:
            utility[..., ~played, :] = 0
        return ClosedRound(round, request, allocation, utility, seats, None, payment, price)

    def simulate(self, closed: ClosedRound) -> ClosedRound:
        """Finish a resolved round as real nodes would, if anything is left to do."""
        return closed

    def log_jobs(self, sink: RowSink) -> None:  # noqa: B027
        """Have the simulator hand each job that ends to `sink`, if the kind has a job log."""

    def feedback(
        self, closed: ClosedRound, seats: Ints | slice | int, informed: bool = False
    ) -> Feedback:
        """What some seats are told of a round. `informed` ones see their parameters too."""
        round, request, allocation, utility, _, _, payment, _ = closed
        if self.seeds is None:  # a live game only reads the rows, so it is spared the copies
            told = Feedback(round, request[seats], allocation[seats], utility[seats])
        else:
            own = request[:, seats].copy(), allocation[:, seats].copy(), utility[:, seats].copy()
            told = Feedback(round, *own)
        if payment is not None:
            told.payment = payment[..., seats, :].copy()
        return told

    def arrives(self, round: int) -> Mask | None:
        """For each seat, whether this round's feedback escapes loss. None if none is ever lost."""
        loss = self.scenario.feedback.loss
        return self._luck[round][..., 0] >= loss if loss else None

    def true_seconds(self, team: Sequence[int]) -> list[list[float]] | None:
        """What a central strategy is told of its seats' `seconds`, if they all have some."""
        nodes = [self.scenario.nodes[k] for k in team]
        if not all(node.is_modelled for node in nodes):
            return None
        first_round = min(node.first_round for node in nodes)
        seconds: list[list[float]] = self.timeline.values("seconds", first_round).tolist()
        return [seconds[k] for k in team]

    @cached_property
    def _luck(self) -> Draws:
        # Seats that replay read these out of order, where `LeanDraws` would keep drawing again.
        return Draws(self._seeds_for("loss"), 1, "uniform")

    @abstractmethod
    def _utility_at_close(
        self, round: int, request: Floats, total: Floats, allocation: Floats
    ) -> Floats: ...

    def _seeds_for(self, purpose: str) -> Ints:
        nodes = range(len(self.scenario.nodes))
        games = self.seeds or [self.scenario.seed]
        seeds = np.array([[derive_seed(game, purpose, k) for k in nodes] for game in games])
        return seeds if self.seeds else seeds.reshape(-1)


def most_allowed(capacity: float | Floats, tasks: int) -> float | Floats:
    """A capacity, plus all that rounding can add to a request scaled to it in 32-bit floats."""
    return capacity * (1 + (tasks + 2) * _FLOAT32_EPSILON)


def check_request(request: object, tasks: Sequence[str], capacity: float | None) -> list[float]:
    """Give back a request that the rules allow, or name the entry that they do not."""
    if type(request) is not list or len(request) != len(tasks):
        given = f"{len(request)}" if type(request) is list else reprlib.repr(request)
        raise InputError(
            f"request should be a list of {len(tasks)} numbers, one per task, not {given}"
        )
    for index, value in enumerate(request):
        if (type(value) is not float and type(value) is not int) or not 0 <= value <= 1:
            raise InputError(
                f"request[{index}] (task {tasks[index]!r}) should be a finite number "
                f"from 0 to 1, not {reprlib.repr(value)}"
            )
    if capacity is not None and (total := math.fsum(request)) > most_allowed(capacity, len(tasks)):
        raise InputError(f"request sums to {total:.10g}, above this seat's capacity of {capacity}")
    return request
