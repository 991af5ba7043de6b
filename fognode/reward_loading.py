"""Loads a user's reward by its name, under the same rules as a strategy."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

import numpy as np

from fognode.reward import Reward
from fognode.tracebacks import blame, user_fault
from fognode.user_code.checks import concrete_subclass
from fognode.user_code.loading import class_named, surroundings
from shared.errors import InputError, RewardError, StrategyError
from shared.model.numerical_reward import NumericalReward
from shared.model.reward_checks import require_rising_and_concave
from shared.model.rewards import REWARDS, provide_reward
from shared.numerics.arrays import Floats
from shared.protocol.roles import names_code
from shared.scenario.classes import held_class, hold, name_of
from shared.scenario.reward_names import registered_rewards
from shared.scenario.schema import Scenario


def prepare_reward(scenario: Scenario, trusted: bool = True) -> None:
    """Load and check a scenario's reward. Call this before playing or measuring the game."""
    load_reward(scenario.reward, trusted)
    require_rising_and_concave(scenario)


def load_reward(reward: str | type[Reward], trusted: bool = True) -> str:
    """Load a reward for the model, and return its name. Only a `trusted` one may point to code."""
    if not isinstance(reward, str | type):
        raise RewardError(f"a reward is a name or a class, not {type(reward).__name__}")
    name = name_of(reward) if isinstance(reward, type) else reward
    if name not in REWARDS:
        provide_reward(name, _UsersReward(name, find_reward(name, trusted)))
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
    with _as_reward_error(name):
        if names_code(name):
            return concrete_subclass(class_named(name, "reward"), Reward)
        with blame("loading the plug-in"):
            plug_in = registered_rewards()[name].load()
        return concrete_subclass(plug_in, Reward)


class _UsersReward(NumericalReward):
    """Calls a user's class, and checks that it returns a finite number for each share."""

    def __init__(self, name: str, kind: type[Reward]) -> None:
        super().__init__(partial(self._call, "value"), partial(self._call, "slope"))
        self._name, self._surroundings = name, surroundings(name)
        with _as_reward_error(name), self._surroundings, blame("making it, with no arguments,"):
            self._reward = kind()

    def __reduce__(self) -> tuple[Any, ...]:
        return _restored, (self._name, held_class(self._name))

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


def _restored(name: str, held: type | None) -> _UsersReward:
    if held:
        hold(name, held)
    provide_reward(name, reward := _UsersReward(name, find_reward(name)))
    return reward


@contextmanager
def _as_reward_error(name: str) -> Iterator[None]:
    try:
        yield
    except (InputError, StrategyError) as error:
        raise RewardError(f"reward {name}: {error}") from None
