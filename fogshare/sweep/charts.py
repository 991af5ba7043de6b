"""What a chart of a comparison shows, whether plotly draws it or matplotlib."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from fogshare.sweep.styles import Style
from shared.numerics.arrays import Floats

# Strategies that converge exactly would stretch a logarithmic axis down to rounding error.
_LOWEST_SHOWN = 1e-3
_MARKERS_PER_LINE = 5


class Axis(NamedTuple):
    """One of a chart's two."""

    title: str
    short_title: str
    """For the small panels of a paper's figure."""
    is_logarithmic: bool = False
    is_whole: bool = False
    names: Sequence[str] = ()
    """Of its places 0, 1 and so on, if it has no numbers."""


@dataclass(frozen=True, eq=False)
class Line:
    """One rival's mean over the seeds, where it is defined."""

    label: str
    style: Style
    x: Floats
    mean: Floats
    band: tuple[Floats, Floats] | None


@dataclass(frozen=True, eq=False)
class Chart:
    """One panel."""

    title: str
    x: Axis
    y: Axis
    lines: list[Line]
    changes: Sequence[int] = ()
    """The rounds in which the game changes."""
    has_few_points: bool = False
    """Whether every point gets a marker, and a bar for its interval."""

    @property
    def log_span(self) -> tuple[float, float] | None:
        """The ends of the vertical axis, if it is logarithmic."""
        if not self.y.is_logarithmic:
            return None
        lows = (line.band[0] if line.band else line.mean for line in self.lines)
        lowest = min((low.min(initial=np.inf) for low in lows), default=np.inf)
        tops = (
            line.band[1] if line.band and self.has_few_points else line.mean for line in self.lines
        )
        highest = max(top.max(initial=_LOWEST_SHOWN) for top in tops)
        return max(min(lowest, highest), _LOWEST_SHOWN) / 1.3, highest * 1.3

    def marked(self, line: Line) -> list[int]:
        """The points that get a marker, so that none hides another line's."""
        if self.has_few_points or not len(line.x):
            return list(range(len(line.x)))
        along = np.log(line.x) if self.x.is_logarithmic else line.x
        offset = (self.lines.index(line) + 0.5) / len(self.lines)
        parts = (np.arange(_MARKERS_PER_LINE) + offset) / _MARKERS_PER_LINE
        wanted = along[0] + parts * (along[-1] - along[0])
        return sorted(set(np.abs(along - wanted[:, None]).argmin(1).tolist()))
