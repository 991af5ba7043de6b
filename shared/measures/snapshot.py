"""A meter's state as bytes: a line of JSON, and then the arrays that it points into.

Unlike a pickle, one can hold no code. It makes only numbers and the classes marked `storable`.
"""

import json
import math
from collections import deque
from typing import Any, TypeAlias, TypeVar

import numpy as np

State: TypeAlias = dict[str, Any]
Class = TypeVar("Class", bound=type)

_ALIGNMENT = 8
_DTYPES = {np.dtype(each).str: np.dtype(each) for each in ("?", "i4", "i8", "f4", "f8")}
_STORABLE: dict[str, type] = {}


def storable(kind: Class) -> Class:
    """For a class whose attributes are all its state."""
    _STORABLE[kind.__name__] = kind
    return kind


def dump(state: State) -> bytes:
    data, offsets = bytearray(), dict[bytes, int]()

    def describe(value: object) -> object:
        if isinstance(value, deque):
            return list(value)
        if not isinstance(value, np.ndarray | np.generic):
            return {"class": type(value).__name__, "attributes": vars(value)}
        if (raw := value.tobytes()) not in offsets:  # every point repeats the equilibrium
            offsets[raw] = len(data)
            data.extend(raw + bytes(-len(raw) % _ALIGNMENT))
        return {"array": [value.dtype.str, value.shape, offsets[raw]]}

    return json.dumps(state, default=describe, separators=(",", ":")).encode() + b"\n" + data


def load(snapshot: bytes) -> State:
    """Its arrays are read-only, and a deque comes back as a list."""
    text, _, data = snapshot.partition(b"\n")

    def rebuild(described: dict[str, Any]) -> object:
        if "array" in described:
            dtype, shape, offset = described["array"]
            return np.frombuffer(data, _DTYPES[dtype], math.prod(shape), offset).reshape(shape)
        if "class" not in described:
            return described
        value: object = object.__new__(_STORABLE[described["class"]])
        vars(value).update(described["attributes"])
        return value

    state: State = json.loads(text, object_hook=rebuild)
    return state
