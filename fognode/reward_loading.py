"""Loads a user's reward by its name, under the same rules as a strategy."""

import json
from collections.abc import Mapping
from functools import lru_cache, partial
from typing import Any

import numpy as np

from fognode.reward import Reward
from fognode.tracebacks import blame, user_fault
from fognode.user_code.checks import concrete_subclass
from fognode.user_code.configured import configured, name_given, reported_as, settings_class
from fognode.user_code.loading import class_named, surroundings
from shared.errors import RewardError
from shared.model.numerical_reward import NumericalReward
from shared.model.reward_checks import require_rising_and_concave
from shared.model.rewards import REWARDS, provide_reward
from shared.numerics.arrays import Floats
from shared.protocol.roles import names_code
from shared.scenario.classes import held_class, hold
from shared.scenario.reward_names import registered_rewards
from shared.scenario.schema import Scenario

_MOST_KEPT = 64


def prepare_reward(scenario: Scenario, trusted: bool = True) -> None:
    """Load and check a scenario's reward. Call this before playing or measuring the game."""
    load_reward(scenario.reward, trusted)
    require_rising_and_concave(scenario)


def load_reward(reward: str | type[Reward], trusted: bool = True) -> str:
    """Load a reward for the model, and return its name. Only a `trusted` one may point to code."""
    name = name_given(reward, "reward", RewardError)
    if name not in REWARDS:
        provide_reward(name, _Maker(name, find_reward(name, trusted)))
    return name


def find_reward(name: str, trusted: bool = True) -> type[Reward]:
    if names_code(name) and not trusted:
        raise RewardError(
            f"reward {name[:80]!r} names code, which is never loaded on word from the network. "
            "Give the scenario to `fogshare coordinator --scenario`, or install the reward as a "
            "plug-in"
        )
    if not names_code(name) and name not in registered_rewards():
        raise RewardError(f"reward {name[:80]!r} is neither an installed plug-in nor file.py:Class")
    with reported_as(RewardError, f"reward {name}"):
        if names_code(name):
            return concrete_subclass(class_named(name, "reward"), Reward)
        with blame("loading the plug-in"):
            plug_in = registered_rewards()[name].load()
        return concrete_subclass(plug_in, Reward)


class _Maker:
    """Has an instance of a user's class for each choice of its parameters."""

    def __init__(self, name: str, kind: type[Reward]) -> None:
        self._name, self._kind = name, kind
        self._made = lru_cache(_MOST_KEPT)(self._make)
        if not settings_class(kind):
            self({})  # so that a faulty constructor shows at once

    def __reduce__(self) -> tuple[Any, ...]:
        return _restored, (self._name, held_class(self._name))

    def __call__(self, parameters: Mapping[str, Any]) -> NumericalReward:
        return self._made(json.dumps(parameters) if parameters else "{}")

    def _make(self, parameters: str) -> NumericalReward:
        with reported_as(RewardError, f"reward {self._name}"), surroundings(self._name):
            return _UsersReward(self._name, configured(self._kind, json.loads(parameters)))


class _UsersReward(NumericalReward):
    """Calls a user's class, and checks that it returns a finite number for each share."""

    def __init__(self, name: str, reward: Reward) -> None:
        super().__init__(partial(self._call, "value"), partial(self._call, "slope"))
        self._name, self._surroundings, self._reward = name, surroundings(name), reward

    def _call(self, method: str, share: Floats, rho: Floats) -> Floats:
        if share.shape != rho.shape:
            share, rho = np.broadcast_arrays(share, rho)
        try:
            # The user's code may change its arguments, so copy them. Overflow is caught below.
            with self._surroundings, np.errstate(all="ignore"):
                answer = np.array(getattr(self._reward, method)(share.copy(), rho.copy()))
        except KeyboardInterrupt:
            raise
        except BaseException as error:
            doing = f"reward {self._name}: {method}, which is given NumPy arrays,"
            raise RewardError(str(user_fault(doing, error))) from None
        if answer.dtype.kind not in "fiub" or answer.shape not in ((), share.shape):
            raise RewardError(
                f"reward {self._name}: {method} should give a number for each share, in shape "
                f"{share.shape}, not {answer.dtype} of shape {answer.shape}"
            )
        numbers = np.full(share.shape, answer, float)
        if not (finite := np.isfinite(numbers)).all():
            raise RewardError(
                f"reward {self._name}: {method} should be finite, but is {numbers[~finite][0]} at "
                f"the share {share[~finite][0]:.4g}, with rho {rho[~finite][0]:g}"
            )
        return numbers


def _restored(name: str, held: type | None) -> _Maker:
    if held:
        hold(name, held)
    provide_reward(name, maker := _Maker(name, find_reward(name)))
    return maker
