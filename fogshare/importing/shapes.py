"""Cells grouped by shape: their text with every digit as 0.

A long log has few shapes. A pattern is matched once for each, and then tells where the digits of a
field stand in all of its cells, so NumPy can read them together.
"""

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from shared.numerics.arrays import Ints

_TO_SHAPE = str.maketrans("123456789\xa0\u202f\N{MINUS SIGN}", "000000000  -")


@dataclass(frozen=True)
class Alike:
    """The cells that have one shape."""

    shape: str
    cells: Sequence[str]
    indices: Ints  # among all cells

    def field(self, match: re.Match[str], name: str, places: int | None = None) -> Ints:
        """The number in a group of the shape's match, or 0. A fraction is cut to `places`."""
        start, end = match.span(name) if match.groupdict().get(name) else (0, 0)
        places = end - start if places is None else places
        digits = self._codes[:, start : min(end, start + places)].astype(np.int64) - ord("0")
        numbers: Ints = digits @ 10 ** np.arange(places - 1, places - 1 - digits.shape[1], -1)
        return numbers

    def distinct(
        self, match: re.Match[str], names: Sequence[str]
    ) -> tuple[list[tuple[str, ...]], Ints]:
        """The distinct texts in some groups of the shape's match, and which each cell has."""
        spans = [match.span(name) for name in names if match.groupdict().get(name)]
        codes = np.ascontiguousarray(self._codes[:, [at for span in spans for at in range(*span)]])
        if (codes == codes[0]).all():
            firsts, which = np.zeros(1, np.int64), np.zeros(len(codes), np.int64)
        else:
            keys = codes.view(f"<U{codes.shape[1]}")[:, 0]
            _, firsts, which = np.unique(keys, return_index=True, return_inverse=True)
        cells = (self.cells[at] for at in firsts.tolist())
        return [tuple(cell[start:end] for start, end in spans) for cell in cells], which

    @cached_property
    def _codes(self) -> NDArray[np.uint32]:
        codes = np.frombuffer("".join(self.cells).encode("utf-32-le"), "<u4")
        return codes.reshape(len(self.cells), -1)


def by_shape(cells: Sequence[str]) -> Iterator[Alike]:
    """In the order in which the shapes first appear. No cell holds a NUL."""
    shapes = "\0".join(cells).translate(_TO_SHAPE).split("\0")
    if shapes.count(shapes[0]) == len(shapes):
        yield Alike(shapes[0], cells, np.arange(len(cells)))
        return
    groups = defaultdict(list)
    for index, shape in enumerate(shapes):
        groups[shape].append(index)
    for shape, indices in groups.items():
        yield Alike(shape, [cells[index] for index in indices], np.array(indices))
