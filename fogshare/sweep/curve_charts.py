"""Charts of one setting's curves: over the rounds, or the distribution of latency."""

from itertools import groupby

import numpy as np

from fogshare.sweep.cell import Cell
from fogshare.sweep.charts import Axis, Chart, Line
from fogshare.sweep.estimates import floor_on_log_axis, interval
from fogshare.sweep.styles import OF_THE_BOUND, Style
from fogshare.sweep.summary import Curves
from fogshare.sweep.tables import BOUND
from shared.jobs.latency import UPPER_EDGES
from shared.kinds.registry import all_kinds, kind_of
from shared.measures.scoring import Curve
from shared.measures.thinning import even_step
from shared.model.timeline import Timeline
from shared.numerics.arrays import Floats, Ints

LATENCY = "latency"
CURVES = [*dict.fromkeys(each.name for kind in all_kinds() for each in kind.scorer.curves), LATENCY]
_MOST_CHANGES = 20
_TAIL = 1e-3  # the share of the quickest jobs that may lie before the axis


def by_setting(curves: list[Curves]) -> dict[str, list[Curves]]:
    return {name: list(group) for name, group in groupby(curves, lambda c: c.pairing.setting)}


def is_mixed(cell: Cell) -> bool:
    """Whether only some of its seats are compared."""
    return len(cell.seats) < sum(not node.external for node in cell.scenario.nodes)


def curve_named(cell: Cell, name: str) -> Curve | None:
    return next((each for each in kind_of(cell.scenario).scorer.curves if each.name == name), None)


def usual_curve(cell: Cell) -> Curve:
    curves = kind_of(cell.scenario).scorer.curves
    return next((each for each in curves if each.leads_if_mixed and is_mixed(cell)), curves[0])


def chart_of(members: list[Curves], curve: Curve, styles: dict[str, Style]) -> Chart:
    """`members` are the pairings of one setting. Their lines are in the order in which they end."""
    first = members[0].pairing
    lines = [
        _line(each, curve, curve.name, each.pairing.label, styles[each.pairing.label])
        for each in members
    ]
    last_points = 1 if curve.is_cumulative else 5
    lines.sort(key=lambda line: -line.mean[-last_points:].sum())
    if curve.bound:
        lines.insert(0, _line(members[0], curve, curve.bound, BOUND, OF_THE_BOUND))
    changes = Timeline(first.cells[0].scenario).starts[1 : 1 + _MOST_CHANGES]
    x = Axis("round", "round", is_logarithmic=not curve.in_even_windows, is_whole=True)
    y = Axis(f"{curve.title} (%)", f"{curve.short_title} (%)", curve.is_logarithmic)
    return Chart(first.setting, x, y, lines, changes)


def latency_chart(members: list[Curves], styles: dict[str, Style]) -> Chart | None:
    """Of all jobs, so that a rival gains nothing by dropping the slow ones. None without jobs."""
    found = {
        each.pairing.label: 100 * shares[np.isfinite(shares[:, 0])]  # the seeds that had a job
        for each in members
        if (shares := each.finished_within) is not None and np.isfinite(shares).any()
    }
    means = np.array([each.mean(0) for each in found.values()]).reshape(-1, len(UPPER_EDGES))
    if not means.any():
        return None
    first = np.flatnonzero((means > _TAIL * means[:, -1:]).any(0))[0]
    last = np.flatnonzero((np.diff(means, prepend=0) > 0).any(0))[-1]
    bins, lines = slice(max(first - 1, 0), last + 2), []
    for label, percent in found.items():
        mean, margin = interval(percent[:, bins])
        low, high = np.clip([mean - margin, mean + margin], 0, 100)
        band = (low, high) if len(percent) > 1 else None
        lines.append(Line(label, styles[label], 1000 * UPPER_EDGES[bins], mean, band))
    x = Axis("latency (ms)", "latency (ms)", is_logarithmic=True)
    y = Axis("jobs that finished within it (% of all)", "jobs finished (%)")
    return Chart(members[0].pairing.setting, x, y, sorted(lines, key=lambda line: -line.mean[-1]))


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
    return Line(label, style, rounds[known].astype(float), mean[known], band)
