"""What a chart of a comparison shows, whether plotly draws it or matplotlib."""

from dataclasses import dataclass
from itertools import cycle, groupby
from typing import NamedTuple

import numpy as np

from fogshare.reports.colours import SPARE_COLOURS, STRATEGY_COLOURS
from fogshare.sweep.cell import Cell
from fogshare.sweep.estimates import floor_on_log_axis, interval
from fogshare.sweep.summary import Curves
from fogshare.sweep.tables import BOUND
from shared.kinds.registry import all_kinds, kind_of
from shared.measures.scoring import Curve
from shared.measures.thinning import even_step
from shared.model.timeline import Timeline
from shared.numerics.arrays import Floats, Ints

CURVES = list(dict.fromkeys(curve.name for kind in all_kinds() for curve in kind.scorer.curves))
DASHES = 6  # as many as can be told apart
# Strategies that converge exactly would stretch a logarithmic axis down to rounding error.
_LOWEST_SHOWN = 1e-3
_MOST_CHANGES = 20


class Style(NamedTuple):
    """A strategy's look, which it keeps in every scenario."""

    colour: str
    variant: int
    """Its place among the choices of parameters for one strategy."""
    place: int | None
    """Its place among all that are compared. The bound has none."""


@dataclass(frozen=True, eq=False)
class Line:
    """One strategy's mean over the seeds, in percent, where it is defined."""

    label: str
    style: Style
    rounds: Ints
    mean: Floats
    band: tuple[Floats, Floats] | None


@dataclass(frozen=True, eq=False)
class Chart:
    """One curve of one scenario. Its lines are in the order in which they end, from the top."""

    scenario: str
    curve: Curve
    lines: list[Line]
    changes: list[int]
    """The rounds in which the game changes."""

    @property
    def log_span(self) -> tuple[float, float] | None:
        """The ends of the vertical axis, if it is logarithmic."""
        if not self.curve.is_logarithmic:
            return None
        lows = (line.band[0] if line.band else line.mean for line in self.lines)
        lowest = min((low.min(initial=np.inf) for low in lows), default=np.inf)
        highest = max(line.mean.max(initial=_LOWEST_SHOWN) for line in self.lines)
        return max(min(lowest, highest), _LOWEST_SHOWN) / 1.3, highest * 1.3


def by_scenario(curves: list[Curves]) -> dict[str, list[Curves]]:
    return {name: list(group) for name, group in groupby(curves, lambda c: c.pairing.scenario)}


def is_mixed(cell: Cell) -> bool:
    """Whether only some of its seats are compared."""
    return len(cell.seats) < sum(not node.external for node in cell.scenario.nodes)


def curve_named(cell: Cell, name: str) -> Curve | None:
    return next((each for each in kind_of(cell.scenario).scorer.curves if each.name == name), None)


def usual_curve(cell: Cell) -> Curve:
    curves = kind_of(cell.scenario).scorer.curves
    return next((each for each in curves if each.leads_if_mixed and is_mixed(cell)), curves[0])


def styles_of(curves: list[Curves]) -> dict[str, Style]:
    """A strategy's variants share its colour, unless it is the only strategy."""
    variants: dict[str, dict[str, None]] = {}
    for pairing in (each.pairing for each in curves):
        name = pairing.spec.name if pairing.spec else pairing.strategy
        variants.setdefault(name, {})[pairing.label] = None
    styles: dict[str, Style] = {}
    spare = cycle(SPARE_COLOURS)
    for name, labels in variants.items():
        colour = STRATEGY_COLOURS.get(name) or next(spare)
        for index, label in enumerate(labels):
            if index and (len(variants) == 1 or index % DASHES == 0):
                colour = next(spare)
            styles[label] = Style(colour, index, len(styles))
    return styles


def chart_of(members: list[Curves], curve: Curve, styles: dict[str, Style]) -> Chart:
    """`members` are the pairings of one scenario."""
    first = members[0].pairing
    lines = [
        _line(each, curve, curve.name, each.pairing.label, styles[each.pairing.label])
        for each in members
    ]
    last_points = 1 if curve.is_cumulative else 5
    lines.sort(key=lambda line: -line.mean[-last_points:].sum())
    if curve.bound:
        lines.insert(0, _line(members[0], curve, curve.bound, BOUND, Style("#1c2430", 1, None)))
    changes = Timeline(first.cells[0].scenario).starts[1 : 1 + _MOST_CHANGES]
    return Chart(first.scenario, curve, lines, changes)


def _in_even_windows(rounds: Ints, values: Floats) -> tuple[Ints, Floats]:
    """Later points cover more rounds, which alone would make a line look as if it settled."""
    ends = np.flatnonzero((rounds % even_step(rounds[-1]) == 0) | (rounds == rounds[-1]))
    starts, widths = np.append(0, ends[:-1] + 1), np.diff(rounds, prepend=0)
    sums = np.add.reduceat(values * widths, starts, axis=1)
    return rounds[ends], sums / np.add.reduceat(widths, starts)


def _line(curves: Curves, curve: Curve, name: str, label: str, style: Style) -> Line:
    rounds, percent = np.array(curves.rounds), 100 * curves.lines[name]
    if curve.in_even_windows:
        rounds, percent = _in_even_windows(rounds, percent)
    mean, margin = interval(percent)
    if curve.skips_undefined:
        mean = np.ma.masked_invalid(percent).mean(0).filled(np.nan)
    low, high = mean - margin, mean + margin
    if curve.is_logarithmic:
        low = np.maximum(low, floor_on_log_axis(percent))
        mean, low, high = np.maximum([mean, low, high], 1e-12)
    known = np.isfinite(mean)
    has_band = curve.is_cumulative and np.isfinite(margin).any()
    band = (low[known], high[known]) if has_band else None
    return Line(label, style, rounds[known], mean[known], band)
