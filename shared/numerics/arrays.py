"""Array types, and arithmetic whose rounding does not depend on how arrays are batched."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats: TypeAlias = NDArray[np.float64]
Ints: TypeAlias = NDArray[np.int64]
Mask: TypeAlias = NDArray[np.bool_]


def ratio(part: ArrayLike, whole: ArrayLike) -> Floats:
    """Divides part by whole, and gives NaN where the whole is not above 0."""
    return np.divide(part, np.where(np.greater(whole, 0), whole, np.nan))


def with_nulls(values: ArrayLike) -> Any:
    """A number or nested lists as JSON has them, with None for what is not finite."""
    return np.where(np.isfinite(values), values, np.array(None)).tolist()


def add_in_order(total: Floats, rows: Floats) -> Floats:
    """((total + rows[0]) + rows[1]) + ..., which is the same however the rows are split up."""
    stack = np.empty((len(rows) + 1, *total.shape))
    stack[0], stack[1:] = total, rows
    # NumPy would sum a single column pairwise.
    result: Floats = stack.sum(0) if total.size > 1 else stack.cumsum(0)[-1]
    return result


def padded(values: Any, length: int, axis: int = 0, filling: float = 0) -> Any:
    """The array, filled up to that length along one axis."""
    if values.shape[axis] == length:
        return values
    widths = [(0, length - size if at == axis else 0) for at, size in enumerate(values.shape)]
    return np.pad(values, widths, constant_values=filling)
