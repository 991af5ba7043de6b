"""Opens a saved run to be measured. It is data, so no code is loaded on its word."""

import os
import warnings
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from fognode.reward import Reward
from fognode.reward_loading import load_reward
from fogshare.api import Result, result_of
from shared.errors import InputError, RewardError
from shared.export.reading import SavedRun, open_history
from shared.history import History
from shared.kinds.registry import meter_for, rules_for
from shared.model.reward_checks import require_rising_and_concave, require_same_reward
from shared.model.rewards import provided_reward
from shared.model.rules import Rules
from shared.protocol.roles import names_code
from shared.scenario.reward_names import BUILT_IN_REWARDS
from shared.scenario.schema import Scenario


def load_run(path: str | os.PathLike[str], *, reward: str | type[Reward] | None = None) -> Result:
    """A .csv, .npz or .parquet file of `--out` or of a coordinator, with its history and measures.

    `reward` names the code of a game's own reward. If that is needed and not at hand, a warning
    says so, and the result has its scenario and history, with None for measures and trace.
    """
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"load_run takes the path of a saved run, not {type(path).__name__}")
    with open_history(os.path.expanduser(path)) as saved:  # noqa: PTH111 (never raises)
        batches = list(saved.batches)
    history = History.join(batches) if batches else _no_rounds(saved.scenario)
    try:
        run = with_its_reward(replace(saved, batches=iter(batches)), reward)
        meter = meter_for(run.scenario)
        for batch in run.batches:
            meter.add(batch)
    except RewardError as error:
        if reward is not None:
            raise
        warnings.warn(f"{path} has no measures: {error}", stacklevel=2)
        return result_of(saved.scenario, None, None, history)
    return result_of(run.scenario, meter.measures()[0], meter.trace(), history)


def with_its_reward(run: SavedRun, given: str | type[Reward] | None) -> SavedRun:
    """The run under the reward that its reader names, or under its own if that is at hand."""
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
        raise RewardError(
            f"its reward is {name[:200]}, and a saved or live game never loads code by itself. "
            "Name your copy with --reward file.py:Class, or load_run(reward=...)"
        )
    scenario = run.scenario.model_copy(update={"reward": name})
    require_rising_and_concave(scenario)
    return replace(run, scenario=scenario, batches=_held_to(rules_for(scenario), run.batches))


def _held_to(rules: Rules, batches: Iterator[History]) -> Iterator[History]:
    for batch in batches:
        require_same_reward(rules, batch)
        yield batch


def _no_rounds(scenario: Scenario) -> History:
    shape = (0, len(scenario.nodes), len(scenario.tasks))
    return History(1, np.zeros(shape), np.zeros(shape), np.zeros(shape), np.zeros(shape[:2], bool))
