"""The points of a sweep: one value for each swept field."""

import itertools
import json
from collections.abc import Mapping
from typing import Any, TypeAlias

Point: TypeAlias = dict[str, Any]


def flattened(sweep: Any) -> Any:
    """`stream: {deadline: [1, 2]}` is `stream.deadline`, and is what TOML makes of that name."""
    if not isinstance(sweep, dict):
        return sweep
    flat: dict[Any, Any] = {}
    for field, values in sweep.items():
        if isinstance(values, dict) and values:
            flat |= {f"{field}.{inner}": each for inner, each in flattened(values).items()}
        else:
            flat[field] = values
    return flat


def points_of(sweep: Mapping[str, list[Any]]) -> list[Point]:
    """The first field changes fastest. Without any field, there is one empty point."""
    grid = itertools.product(*reversed(list(sweep.values())))
    return [dict(zip(sweep, reversed(values), strict=True)) for values in grid]


def as_text(value: Any) -> str:
    if isinstance(value, float):
        # Twelve digits hide the last bits of 0.1 + 0.2, but would spell out 1e+09.
        return f"{value:g}" if float(f"{value:g}") == value else f"{value:.12g}"
    return value if isinstance(value, str) else json.dumps(value, default=str)


def column_of(field: str) -> str:
    """A swept field's header, which keeps apart from those of the rivals."""
    return f"sweep_{field}" if field in ("strategy", "mechanism") else field


def setting_of(scenario: str, point: Point, but: str | None = None) -> str:
    """A scenario's label with its point, as in `street, load=0.9`."""
    values = (f"{field}={as_text(value)}" for field, value in point.items() if field != but)
    return ", ".join(filter(None, [scenario, *values]))
