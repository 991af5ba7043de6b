"""Converts Python's many kinds of value into the few that a YAML or JSON file can hold."""

import ast
import numbers
import os
import re
from collections.abc import Mapping, Sequence, Set
from contextlib import suppress
from decimal import Decimal
from enum import Enum
from typing import Any

from shared.limits import MAX_NESTING

_ALREADY_PLAIN = {float, int, str, bool, type(None)}


def plain(value: Any, *, in_mappings: bool = True, _room: int = MAX_NESTING) -> Any:
    """Turns arrays and tuples into lists, and NumPy scalars, enums and paths into numbers or text.

    A value that has no plain form is left as it is, for validation to report. If `in_mappings` is
    false, sets and the values of mappings are left as they are too.
    """

    def inner(each: Any) -> Any:
        return plain(each, in_mappings=in_mappings, _room=_room - 1)

    if type(value) in _ALREADY_PLAIN or isinstance(value, type | bytes | bytearray) or not _room:
        return value
    if isinstance(value, Enum):
        return inner(value.value)
    if isinstance(value, str | os.PathLike):
        return str(os.fspath(value))
    if isinstance(value, Mapping):
        # A key has to stay hashable.
        keys = (key if isinstance(key, tuple | frozenset) else inner(key) for key in value)
        values = map(inner, value.values()) if in_mappings else value.values()
        return dict(zip(keys, values, strict=True))
    if isinstance(value, Sequence):
        items = list(value)
        return items if _ALREADY_PLAIN.issuperset(map(type, items)) else list(map(inner, items))
    if isinstance(value, Set) and in_mappings:  # not for a scenario, where order matters
        return sorted(map(inner, value), key=repr)
    if getattr(getattr(value, "dtype", None), "kind", None) in ("m", "M"):
        return list(map(inner, value)) if value.ndim else _time_of(value)
    if isinstance(value, numbers.Integral):
        return int(value)
    if isinstance(value, numbers.Real | Decimal):
        with suppress(OverflowError, ValueError):
            return float(value)
    if hasattr(value, "tolist"):  # NumPy, pandas, PyTorch and JAX all have it
        return inner(value.tolist())
    return value


def written_out(value: Any) -> Any:
    """Parses text that spells a tuple or list, as in `--param layers=(8,8)`. Leaves all else."""
    if isinstance(value, str) and re.match(r"\s*[(\[]", value[:100]):
        with suppress(ValueError, SyntaxError, TypeError, RecursionError, MemoryError):
            return plain(ast.literal_eval(value))
    return value


def _time_of(value: Any) -> Any:
    """Converts a NumPy time, to text where NumPy's bare number would pass for seconds."""
    return str(value) if isinstance(time := value.item(), int) else time
