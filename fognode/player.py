"""Runs a strategy for one seat or a batch of seats, and holds it to the rules."""

from collections.abc import Sequence
from dataclasses import replace
from operator import itemgetter
from typing import Any

import numpy as np

from fognode.registry import find_strategy, resolve
from fognode.strategy import Feedback, Seat, Strategy
from fognode.tracebacks import blame, user_fault
from fognode.user_code.holding import HoldsUsersCode
from fognode.user_code.loading import surroundings
from shared.errors import InputError, StrategyError
from shared.model.feedback import each_array
from shared.model.rules import check_request, most_allowed
from shared.numerics.arrays import Floats
from shared.parsing.plain import plain
from shared.protocol.roles import Sees
from shared.scenario.schema import StrategySpec


class Player(HoldsUsersCode):
    """Calls a strategy's `ask` and `tell`. One that is not batched gets an instance per seat."""

    _USERS = "_instances"

    def __init__(self, spec: StrategySpec, seat: Seat, tasks: Sequence[str], delay: int) -> None:
        kind, settings = resolve(spec)
        self.sees = kind.sees
        self._name, self._seat, self._tasks, self._delay = spec.name, seat, tasks, delay
        self._shape = seat.shape
        self._surroundings = surroundings(spec.name)
        # A central strategy always sees its whole team, along the last axis of seats.
        apart = (
            0 if kind.batched else max(0, len(self._shape) - (2 if self.sees is Sees.TEAM else 1))
        )
        self._instances: list[tuple[tuple[int, ...], Strategy]] = []
        with self._surroundings, blame(f"starting strategy {spec.name}"):
            for index in np.ndindex(self._shape[:apart]):
                self._instances.append((index, kind(part_of_seat(seat, index), settings)))

    def ask(self, round: int) -> Floats:
        """Return the strategy's request, in the seat's shape. Raises if the rules forbid it."""
        request = np.empty(self._shape)
        with self._surroundings:
            for index, strategy in self._instances:
                try:
                    answer = strategy.ask(round)
                except BaseException as error:
                    raise user_fault(f"strategy {self._name} in round {round}: ask", error)  # noqa: B904
                self._drop_old_notes(strategy, round)
                request[index] = self._as_array(answer, self._shape[len(index) :], round)
        capacity = self._seat.capacity
        if request.ndim == 1:  # for one seat, NumPy's reductions take longer than a plain loop
            self._check(request.tolist(), capacity, round)
        elif not (request.min() >= 0 and request.max() <= 1) or (
            capacity is not None
            and (request.sum(-1, keepdims=True) > most_allowed(capacity, len(self._tasks))).any()
        ):
            for index in np.ndindex(self._shape[:-1]):
                own = part_of_seat(self._seat, index).capacity
                self._check(request[index].tolist(), own, round)
        return request

    def tell(self, feedback: Feedback) -> None:
        """Pass feedback to the strategy, which may keep or change its arrays."""
        if feedback.round < self._seat.first_round:  # it was meant for the seat's previous node
            return
        with self._surroundings:
            for index, strategy in self._instances:
                own = part_of_feedback(feedback, index) if index else feedback
                if own.arrived is not None and not own.arrived.any():
                    continue
                if own.arrived is not None and own.arrived.all():
                    own.arrived = None
                round = own.round
                try:
                    strategy.tell(own)
                except BaseException as error:
                    raise user_fault(f"strategy {self._name} in round {round}: tell", error)  # noqa: B904

    def _load(self) -> None:
        find_strategy(self._name)

    def _drop_old_notes(self, strategy: Strategy, round: int) -> None:
        try:
            notes = strategy.notes
            while notes and (oldest := next(iter(notes))) < round - self._delay:
                del notes[oldest]
        except Exception:
            raise StrategyError(
                f"strategy {self._name} in round {round}: self.notes should stay the dict, "
                "keyed by round, that Strategy.__init__ makes. Set up your own state in `start`"
            ) from None

    def _as_array(self, answer: object, shape: tuple[int, ...], round: int) -> Floats:
        """Convert an answer to `ask`. It is the user's object, so reading it may raise anything."""
        try:
            return self._read_answer(answer, shape, round)
        except StrategyError:
            raise
        except BaseException as error:
            doing = f"strategy {self._name} in round {round}: reading its {type(answer).__name__}"
            raise user_fault(doing, error)  # noqa: B904

    def _read_answer(self, answer: object, shape: tuple[int, ...], round: int) -> Floats:
        try:
            array = np.asarray(answer)
            if array.shape == shape and array.dtype.kind in "fiu":
                return array
            given = f"{array.dtype} of shape {array.shape}"
            if array.shape == shape and array.dtype == object:  # fractions, or a mixed column
                array = np.asarray(plain(array))
                if array.shape == shape and array.dtype.kind in "fiu":
                    return array
        except (ValueError, TypeError):
            if not isinstance(answer, list | tuple):
                raise
            given = "a ragged list"
        if len(shape) == 1:
            self._check(plain(answer), None, round)
        raise self._bad_request(round, f"should be numbers of shape {shape}, not {given}")

    def _check(self, request: object, capacity: Floats | float | None, round: int) -> None:
        try:
            check_request(request, self._tasks, None if capacity is None else float(capacity))
        except InputError as error:
            raise self._bad_request(round, str(error)) from None

    def _bad_request(self, round: int, fault: str) -> StrategyError:
        return StrategyError(f"strategy {self._name} in round {round}: bad answer to ask: {fault}")


def capacities_of(seats: Sequence[float | None], tasks: int) -> Floats | None:
    """Return a batch's `Seat.capacity`. A seat without a capacity gets 1 for each task."""
    return np.array([[capacity or tasks] for capacity in seats], float) if any(seats) else None


def part_of_seat(seat: Seat, index: tuple[Any, ...]) -> Seat:
    """Some of a batch's seats. The index is NumPy's, for the axes before that of the tasks."""
    if not index:
        return seat
    seed = np.asarray(seat.seed)[index]

    def own(of_each: Floats | float) -> Any:
        part = np.broadcast_to(of_each, (*seat.shape[:-1], 1))[index]
        return part if seed.ndim else part.item()

    return replace(
        seat,
        seed=seed if seed.ndim else int(seed),
        capacity=None if seat.capacity is None else own(seat.capacity),
        seconds=None if seat.seconds is None else seat.seconds[index],
        slots=own(seat.slots),
    )


def part_of_feedback(feedback: Feedback, index: tuple[Any, ...]) -> Feedback:
    """What `part_of_seat` with the same index is told."""
    own = each_array(feedback, itemgetter(index))
    if game := feedback.parameters:
        if game.kappa.ndim > game.rho.ndim:  # each seed has prices of its own
            game = replace(game, kappa=game.kappa[index[0]])
        own.parameters = game.of(index[-1])
    return own
