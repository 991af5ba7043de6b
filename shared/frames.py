"""Arrays as tidy pandas frames: a row for each place along some axes, a column for each array."""

import math
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, TypeAlias, TypeVar

import numpy as np

from shared.errors import InputError, import_extra

if TYPE_CHECKING:
    from pandas import DataFrame as DataFrame
else:
    DataFrame = Any  # pandas is slow to load, and optional

Per: TypeAlias = str | Sequence[str]
"""None, one or both of `node` and `task`."""
Columns: TypeAlias = Mapping[tuple[str, ...], Mapping[str, Any]]
"""Arrays by name, under the axes that they have."""

NODE, TASK = "node", "task"


class Labelled:
    """Arrays that may know the names of their nodes and tasks.

    The names are no field, so that a loop over a dataclass's fields meets only arrays.
    """

    __slots__ = ("_names",)

    def _labels(self, axis: str, count: int) -> Sequence[str] | range:
        """Without names, nodes or tasks go by their index."""
        return names_of(self).get(axis, range(count))

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_names": names_of(self)}

    def __setstate__(self, state: dict[str, Any]) -> None:
        for name, value in state.items():
            object.__setattr__(self, name, value)


Arrays = TypeVar("Arrays", bound=Labelled)


def names_of(arrays: Labelled) -> Mapping[str, Sequence[str]]:
    return getattr(arrays, "_names", {})


def labelled(arrays: Arrays, names: Mapping[str, Sequence[str]]) -> Arrays:
    object.__setattr__(arrays, "_names", names)
    return arrays


def data_frame(columns: Mapping[str, Any]) -> DataFrame:
    return import_extra("pandas", "analysis", "to_frame").DataFrame(columns)


def tidy_frame(axes: Mapping[str, Any], columns: Mapping[str, Any]) -> DataFrame:
    """`axes` has the labels along each axis. An array that is None is left out."""
    sizes = [len(labels) for labels in axes.values()]
    places = np.indices(sizes).reshape(len(sizes), math.prod(sizes))
    pairs = zip(axes.items(), places, strict=True)
    labels = {name: _as_array(along)[place] for (name, along), place in pairs}
    values = {name: np.ravel(array) for name, array in columns.items() if array is not None}
    return data_frame(labels | values)


def frame_per(
    per: Per, leading: Mapping[str, Any], names: Mapping[str, Any], columns: Columns
) -> DataFrame:
    """The arrays that have just the axes asked for, after the `leading` ones."""
    asked = [per] if isinstance(per, str) else per
    is_list = isinstance(asked, list | tuple)
    chosen = tuple(axis for axis in (NODE, TASK) if is_list and axis in asked)
    if not is_list or len(chosen) != len(asked) or chosen not in columns:
        known = " or ".join(repr(axes[0] if len(axes) == 1 else axes) for axes in columns if axes)
        raise InputError(f"per should be {known}, not {per!r}")
    if all(array is None for array in columns[chosen].values()):
        raise InputError("this game has too many nodes and tasks for figures of each pair")
    return tidy_frame({**leading, **{axis: names[axis] for axis in chosen}}, columns[chosen])


def _as_array(labels: Any) -> Any:
    """Text stays Python's, so that a million rows share a few strings."""
    array = np.asarray(labels)
    return np.array(labels, object) if array.dtype.kind == "U" else array
