"""A game's measures as a tidy frame."""

from typing import Any

import numpy as np

from shared.frames import NODE, TASK, DataFrame, Per, frame_per
from shared.measures.table import MeasureTable
from shared.scenario.schema import Scenario


def measures_frame(scenario: Scenario, table: MeasureTable, measures: Any, per: Per) -> DataFrame:
    """It begins with the scenario, strategy and seed, so that those of many games can be joined."""
    names = {NODE: scenario.names, TASK: scenario.tasks}
    columns: dict[tuple[str, ...], dict[str, Any]] = {(): {}, (NODE,): {}, (TASK,): {}}
    # Measures that later releases added are optional. They come last, so that no column moves.
    required = {name for name, field in table.model.model_fields.items() if field.is_required()}
    for row in sorted(table.of(measures), key=lambda row: row.name not in required):
        shape = [len(names[axis]) for axis in row.per]
        columns.setdefault(row.per, {})[row.name] = _numbers(getattr(measures, row.name), shape)
    frame = frame_per(per, {"scenario": [scenario.name], "seed": [scenario.seed]}, names, columns)
    strategies = {node.name: str(node.strategy) for node in scenario.nodes}
    of_game = ", ".join(dict.fromkeys(strategies.values()))
    frame.insert(1, "strategy", frame[NODE].map(strategies) if NODE in frame else of_game)
    return frame


def _numbers(values: Any, shape: list[int]) -> Any:
    """NaN for each that is undefined."""
    array = np.asarray(values)
    return np.broadcast_to(array.astype(float) if array.dtype == object else array, shape)
