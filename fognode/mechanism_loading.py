"""Loads a user's mechanism by its name, and calls it with care, as with a strategy."""

import copy
import reprlib
from typing import Any, Self

import numpy as np

from fognode.mechanism import Mechanism
from fognode.tracebacks import blame, user_fault
from fognode.user_code.checks import concrete_subclass, require_plain_methods
from fognode.user_code.configured import configured, reported_as
from fognode.user_code.holding import HoldsUsersCode
from fognode.user_code.loading import class_named, surroundings
from shared.errors import MechanismError
from shared.model.mechanisms.own import provide_mechanism
from shared.numerics.arrays import Floats
from shared.scenario.classes import held_class, hold
from shared.scenario.schema import Scenario
from shared.seeds import derive_seed


def prepare_mechanism(scenario: Scenario, trusted: bool = True) -> None:
    """Load and try a scenario's mechanism, if it names code. Call this before playing the game."""
    if not scenario.mechanism.is_own:
        return
    if not trusted:
        raise MechanismError(
            f"mechanism {scenario.mechanism.name[:80]!r} names code, which is never loaded on word "
            "from the network. Give the scenario to `fogshare coordinator --scenario`"
        )
    (maker := _Maker(name := scenario.mechanism.name))(scenario, scenario.seed)
    provide_mechanism(name, maker)


def find_mechanism(name: str) -> type[Mechanism]:
    with reported_as(MechanismError, f"mechanism {name}"):
        kind: type[Mechanism] = concrete_subclass(class_named(name, "mechanism"), Mechanism)
        require_plain_methods("its class", kind.start, kind.allocate, kind.charge)
    return kind


class _Maker:
    """Holds the class as it was loaded, even if its file is edited later."""

    def __init__(self, name: str, held: type | None = None) -> None:
        if held:
            hold(name, held)
        self._name, self._kind = name, find_mechanism(name)

    def __reduce__(self) -> tuple[Any, ...]:
        return _Maker, (self._name, held_class(self._name))

    def __call__(self, scenario: Scenario, seed: int) -> "_UsersMechanism":
        with reported_as(MechanismError, f"mechanism {self._name}"), surroundings(self._name):
            made = configured(
                self._kind,
                copy.deepcopy(scenario.mechanism.parameters),
                barrier=scenario.barrier,
                _seed=derive_seed(seed, "mechanism", 0),
            )
            with blame("start"):
                made.start()
            return _UsersMechanism(self._name, made).copy()


class _UsersMechanism(HoldsUsersCode):
    _USERS = "_mechanism"

    def __init__(self, name: str, mechanism: Mechanism) -> None:
        self._name, self._surroundings, self._mechanism = name, surroundings(name), mechanism

    def allocate(self, request: Floats) -> Floats:
        return self._call("allocate", request)

    def charge(self, request: Floats, allocation: Floats) -> Floats:
        return self._call("charge", request, allocation)

    def copy(self) -> Self:
        own, twin = self._mechanism, object.__new__(type(self))
        settings = vars(own).get("settings")  # it is no part of the state, and slow to copy
        try:
            with self._surroundings:
                copied = copy.deepcopy(own, {id(settings): settings})
        except Exception as error:
            raise MechanismError(
                f"its state cannot be copied ({error}): keep files, locks and the like off `self`"
            ) from None
        vars(twin).update(vars(self), _mechanism=copied)
        return twin

    def _call(self, method: str, *arrays: Floats) -> Floats:
        shape = arrays[0].shape
        try:
            # The user's code may change its arguments, so copy them. The caller checks for NaN.
            with self._surroundings, np.errstate(all="ignore"):
                given = getattr(self._mechanism, method)(*(each.copy() for each in arrays))
                answer = _as_numbers(given)
        except KeyboardInterrupt:
            raise
        except BaseException as error:
            raise MechanismError(str(user_fault(method, error))) from None
        if answer is None or answer.shape != shape:
            found = reprlib.repr(given) if answer is None else f"shape {answer.shape}"
            raise MechanismError(
                f"bad answer to {method}: should be a number for each node and task, in shape "
                f"{shape}, not {found}"
            )
        return answer

    def _load(self) -> None:
        find_mechanism(self._name)


def _as_numbers(given: object) -> Floats | None:
    try:
        array = np.asarray(given)
    except ValueError:  # a ragged list
        return None
    return array.astype(float, order="C") if array.dtype.kind in "fiub" else None
