"""A game's measures as a tidy frame."""

from typing import Any

import numpy as np

from shared.frames import NODE, TASK, DataFrame, Per, fields_by_axes, frame_per
from shared.measures.kinds import AnyMeasures
from shared.scenario.schema import Scenario

_ON_FORMULA = {
    (): "rounds relative_regret shortfall nash_gap recent_nash_gap largest_gain "
    "recent_largest_gain welfare equilibrium_welfare",
    (NODE,): "rounds_played utility regret hindsight_regret",
    (TASK,): "cloud_share",
    (NODE, TASK): "average_request recent_request equilibrium_request",
}
_ON_JOBS = {
    (): "rounds offered on_time recent_on_time latency_median latency_p99 queued seconds welfare "
    "fairness failed unfinished not_taken",
    (NODE,): "rounds_played utility node_on_time busy joules node_failed node_unfinished",
    (TASK,): "task_on_time cloud_share recent_offered task_failed task_unfinished task_not_taken",
    (NODE, TASK): "average_request recent_request work recent_work",
}


def measures_frame(scenario: Scenario, measures: AnyMeasures, per: Per) -> DataFrame:
    """It begins with the scenario, strategy and seed, so that those of many games can be joined."""
    names = {NODE: scenario.names, TASK: scenario.tasks}
    fields = fields_by_axes(measures, _ON_JOBS if scenario.jobs else _ON_FORMULA)
    columns = {
        axes: {
            name: _numbers(values, [len(names[a]) for a in axes]) for name, values in own.items()
        }
        for axes, own in fields.items()
    }
    frame = frame_per(per, {"scenario": [scenario.name], "seed": [scenario.seed]}, names, columns)
    strategies = {node.name: str(node.strategy) for node in scenario.nodes}
    of_game = ", ".join(dict.fromkeys(strategies.values()))
    frame.insert(1, "strategy", frame[NODE].map(strategies) if NODE in frame else of_game)
    return frame


def _numbers(values: Any, shape: list[int]) -> Any:
    """NaN for each that is undefined."""
    array = np.asarray(values)
    return np.broadcast_to(array.astype(float) if array.dtype == object else array, shape)
