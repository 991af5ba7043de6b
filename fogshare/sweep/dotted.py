"""Sets a field of a scenario by its dotted name, such as `stream.deadline` or `nodes.0.slots`."""

import re
from typing import Any

from shared.errors import InputError, suggestion
from shared.scenario.schema import Node


def path_of(field: str) -> list[str]:
    """`nodes[0].slots`, as an error writes it, is `nodes.0.slots`."""
    return re.sub(r"\[(\d+)]", r".\1", field).split(".")


def with_value(data: Any, path: list[str], value: Any, tasks: list[str]) -> Any:
    """A copy of `data` with `value` at the end of `path`."""
    if not path:
        is_per_task = isinstance(data, list) and data and not isinstance(data[0], dict | str)
        return [value] * len(data) if is_per_task and type(value) in (int, float) else value
    if isinstance(data, list):
        return _in_list(data, path, value, tasks)
    if not isinstance(data, dict | None):
        raise InputError(f"the value {data!r:.80} has no part {path[0]!r}")
    data = data or {}
    return data | {path[0]: with_value(data.get(path[0]), path[1:], value, tasks)}


def _in_list(items: list[Any], path: list[str], value: Any, tasks: list[str]) -> list[Any]:
    """A step picks an item by its name, task or index. Any other step is a field of all items."""
    step, are_mappings = path[0], all(isinstance(item, dict) for item in items)
    if not items:
        raise InputError(f"the list is empty, so it has no {step!r}")
    names = [item.get("name", "") for item in items] if are_mappings else tasks[: len(items)]
    if step in names or step.isdecimal():
        if (chosen := names.index(step) if step in names else int(step)) >= len(items):
            raise InputError(f"the items are numbered from 0 to {len(items) - 1}, not {step}")
        changed = with_value(items[chosen], path[1:], value, tasks)
        return [*items[:chosen], changed, *items[chosen + 1 :]]
    if not are_mappings:
        raise InputError(f"no task {step!r}; {suggestion(step, names)}")
    if any(names) and step not in Node.model_fields:
        raise InputError(
            f"no node or field {step!r}; {suggestion(step, [*names, *Node.model_fields])}"
        )
    return [with_value(item, path, value, tasks) for item in items]
