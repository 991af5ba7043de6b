"""Opens a saved run to be measured. It is data, so no code is loaded on its word."""

import os
import warnings
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from fognode.mechanism import Mechanism
from fognode.mechanism_loading import prepare_mechanism
from fognode.reward import Reward
from fognode.reward_loading import load_reward
from fognode.user_code.configured import name_given
from fogshare.api import Result, result_of
from shared.errors import InputError, MechanismError, RewardError
from shared.export.reading import SavedRun, open_history
from shared.history import History
from shared.kinds.registry import meter_for, rules_for, terms_of
from shared.model.mechanisms.own import provided_mechanism
from shared.model.reward_checks import require_rising_and_concave, require_same_reward
from shared.model.rewards import provided_reward
from shared.model.rules import Rules
from shared.protocol.roles import names_code
from shared.scenario.reward_names import BUILT_IN_REWARDS
from shared.scenario.schema import Scenario


def load_run(
    path: str | os.PathLike[str],
    *,
    reward: str | type[Reward] | None = None,
    mechanism: str | type[Mechanism] | None = None,
) -> Result:
    """A .csv, .npz or .parquet file of `--out` or of a coordinator, with its history and measures.

    `reward` and `mechanism` name a game's own code. If that is needed and not at hand, a warning
    says so, and the result has its scenario and history, with None for measures and trace.
    """
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"load_run takes the path of a saved run, not {type(path).__name__}")
    with open_history(os.path.expanduser(path)) as saved:  # noqa: PTH111 (never raises)
        batches = list(saved.batches)
    history = History.join(batches) if batches else _no_rounds(saved.scenario)
    try:
        run = with_its_code(replace(saved, batches=iter(batches)), reward, mechanism)
        meter = meter_for(run.scenario)
        for batch in run.batches:
            meter.add(batch)
    except (RewardError, MechanismError) as error:
        if (reward if isinstance(error, RewardError) else mechanism) is not None:
            raise
        warnings.warn(f"{path} has no measures: {error}", stacklevel=2)
        return result_of(saved.scenario, None, None, history)
    return result_of(run.scenario, meter.measures()[0], meter.trace(), history)


def with_its_code(
    run: SavedRun, reward: str | type[Reward] | None, mechanism: str | type[Mechanism] | None
) -> SavedRun:
    """The run under the code that its reader names, or under its own if that is at hand."""
    return _with_reward(_with_mechanism(run, mechanism), reward)


def _with_mechanism(run: SavedRun, given: str | type[Mechanism] | None) -> SavedRun:
    spec = run.scenario.mechanism
    if not spec.is_own and given not in (None, spec.name):
        raise InputError(f"this game's mechanism is built in ({spec.name}), so it takes no other")
    if spec.is_own and given is not None:
        spec = spec.model_copy(update={"name": name_given(given, "mechanism", MechanismError)})
        if not spec.is_own:
            raise InputError(f"this game has a mechanism of its own, and not {spec.name}")
        prepare_mechanism(scenario := run.scenario.model_copy(update={"mechanism": spec}))
        return replace(run, scenario=scenario)
    # Only regret needs the code, and games whose nodes run jobs have none.
    if spec.is_own and not (provided_mechanism(spec.name) or terms_of(run.scenario).runs_jobs):
        raise MechanismError(_never_loaded("mechanism", spec.name))
    return run


def _never_loaded(role: str, name: str) -> str:
    return (
        f"its {role} is {name[:200]}, and a saved or live game never loads code by itself. "
        f"Name your copy with --{role} file.py:Class, or load_run({role}=...)"
    )


def _with_reward(run: SavedRun, given: str | type[Reward] | None) -> SavedRun:
    name = run.scenario.reward
    if name in BUILT_IN_REWARDS:
        if given not in (None, name):
            raise InputError(f"this game's reward is built in ({name}), so it takes no other")
        return run
    if given is not None:
        name = load_reward(given)
    elif not names_code(name):
        load_reward(name, trusted=False)
    elif not provided_reward(name):
        raise RewardError(_never_loaded("reward", name))
    scenario = run.scenario.model_copy(update={"reward": name})
    require_rising_and_concave(scenario)
    return replace(run, scenario=scenario, batches=_held_to(rules_for(scenario), run.batches))


def _held_to(rules: Rules, batches: Iterator[History]) -> Iterator[History]:
    for batch in batches:
        require_same_reward(rules, batch)
        yield batch


def _no_rounds(scenario: Scenario) -> History:
    shape = (0, len(scenario.nodes), len(scenario.tasks))
    names = "request", "allocation", "utility", *scenario.mechanism.recorded
    cells: dict[str, Any] = {name: np.zeros(shape) for name in names}
    return History(1, played=np.zeros(shape[:2], bool), **cells)
