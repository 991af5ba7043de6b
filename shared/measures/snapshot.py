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


def dump(state: State) -> list[memoryview]:
    """The snapshot in pieces, which are the arrays' own memory: a large game's has many MB."""
    pieces: list[memoryview] = []
    offsets: dict[object, int] = {}
    size = 0

    def describe(value: object) -> object:
        nonlocal size
        if isinstance(value, deque):
            return {"deque": [list(value), value.maxlen]}
        if not isinstance(value, np.ndarray | np.generic):
            return {"class": type(value).__name__, "attributes": vars(value)}
        array = np.asarray(value)
        # Every point of a trace has a view of the same equilibrium.
        view = array.ctypes.data, array.dtype, array.shape, array.strides
        if view not in offsets:
            offsets[view] = size
            pieces.extend([array.ravel().view(np.uint8).data, _padding(array.nbytes)])
            size += array.nbytes + len(pieces[-1])
        return {"array": [array.dtype.str, array.shape, offsets[view]]}

    text = json.dumps(state, default=describe, separators=(",", ":")).encode()
    return [memoryview(text), _padding(len(text) + 1), memoryview(b"\n"), *pieces]


def load(snapshot: bytes) -> State:
    """Its arrays are read-only."""
    end = snapshot.index(b"\n")
    text, data = snapshot[:end], memoryview(snapshot)[end + 1 :]

    def rebuild(described: dict[str, Any]) -> object:
        if "array" in described:
            dtype, shape, offset = described["array"]
            return np.frombuffer(data, _DTYPES[dtype], math.prod(shape), offset).reshape(shape)
        if "class" not in described:
            return deque(*described["deque"]) if "deque" in described else described
        value: object = object.__new__(_STORABLE[described["class"]])
        vars(value).update(described["attributes"])
        return value

    state: State = json.loads(text, object_hook=rebuild)
    return state


def _padding(length: int) -> memoryview:
    return memoryview(b" " * (-length % _ALIGNMENT))
