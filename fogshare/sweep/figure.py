"""A comparison's charts as a figure for a paper. Only this and `fonts` need matplotlib."""

import io
import math
import textwrap
from typing import Any

import matplotlib as mpl
from matplotlib.axes import Axes
from matplotlib.backend_bases import FigureCanvasBase
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullFormatter

from fogshare.sweep.charts import Axis, Chart, Line
from fogshare.sweep.fonts import embed_true_type
from fogshare.sweep.styles import DASHES, MARKERS

COLUMN_INCHES, PAGE_INCHES = 3.5, 7.16  # of a two-column paper in IEEE's layout
_MOST_IN_A_COLUMN, _ACROSS_A_PAGE = 3, 3
_POINTS = 8
_LETTERS_PER_INCH = 14
# Dashes and markers tell the lines apart without their colours. They repeat at other paces.
_DASHES = ((), (4, 1.5), (1, 1), (5, 1.2, 1, 1.2), (8, 2), (3, 1, 1, 1, 1, 1))
_MARKERS = "os^DvPX<>*h"
_LOOK: dict[Any, Any] = {
    "font.size": _POINTS,
    "axes.titlesize": _POINTS,
    "axes.labelsize": _POINTS,
    "axes.linewidth": 0.6,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "legend.fontsize": _POINTS,
    "xtick.labelsize": _POINTS,
    "ytick.labelsize": _POINTS,
    "text.usetex": False,
    "text.parse_math": False,  # a name may hold dollar signs
}


class PaperFigure(Figure):
    """Saves with fonts that publishers take, and shows in a notebook without pyplot."""

    def set_canvas(self, canvas: FigureCanvasBase) -> None:
        super().set_canvas(canvas)
        embed_true_type(canvas)

    def as_bytes(self, format: str, dpi: int = 300) -> bytes:
        """With no date, so that the same figures give the same file."""
        undated = {"pdf": {"CreationDate": None}, "svg": {"Date": None}}.get(format)
        self.savefig(stream := io.BytesIO(), format=format, dpi=dpi, metadata=undated)
        return stream.getvalue()

    def _repr_png_(self) -> bytes:
        return self.as_bytes("png", dpi=150)


def draw(charts: list[Chart], width: float | None) -> PaperFigure:
    """A panel for each chart, over one legend. Many panels take the page's width."""
    width = width or (COLUMN_INCHES if len(charts) <= _MOST_IN_A_COLUMN else PAGE_INCHES)
    most_across = max(1, int(width / PAGE_INCHES * _ACROSS_A_PAGE))
    down = math.ceil(len(charts) / most_across)
    across = math.ceil(len(charts) / down)
    height = down * max(2.1, width / across / 2.2)
    with mpl.rc_context(_LOOK):
        figure = PaperFigure((width, height), layout="constrained")
        FigureCanvasAgg(figure)
        handles: dict[str, Line2D] = {}
        for index, chart in enumerate(charts):
            axes = figure.add_subplot(down, across, index + 1)
            handles = _draw_panel(axes, chart, width / across) | handles
            if len({each.title for each in charts}) > 1:
                axes.set_title(_wrapped(chart.title, width / across - 0.5))
        _share_scales(figure.axes, charts)
        figure.set_figheight(height + _add_legend(figure, handles))
    return figure


def _share_scales(panels: list[Axes], charts: list[Chart]) -> None:
    """The panels of one measure in a sweep are there to be compared."""
    for scale in {chart.y for chart in charts if chart.has_few_points}:
        alike = [axes for axes, chart in zip(panels, charts, strict=True) if chart.y == scale]
        lows, highs = zip(*(axes.get_ylim() for axes in alike), strict=True)
        for axes in alike:
            axes.set_ylim(min(lows), max(highs))
            _number(axes.yaxis, axes.get_ylim(), scale)


def _draw_panel(axes: Axes, chart: Chart, inches: float) -> dict[str, Line2D]:
    axes.set(xlabel=chart.x.short_title, ylabel=chart.y.short_title)
    axes.grid(color="0.9", linewidth=0.5)
    axes.set_axisbelow(True)
    axes.margins(x=0.04 if chart.has_few_points else 0.02)
    if chart.x.is_logarithmic:
        axes.set_xscale("log")
    if span := chart.log_span:
        axes.set(yscale="log", ylim=span)
    for round in chart.changes:
        axes.axvline(round, color="0.5", linestyle=":", linewidth=0.6)
    handles = {line.label: _draw_line(axes, line, chart) for line in chart.lines}
    _number(axes.yaxis, axes.get_ylim(), chart.y)
    if names := chart.x.names:
        fit = max(map(len, names)) * len(names) < (inches - 0.7) * _LETTERS_PER_INCH
        slant: dict[str, Any] = {} if fit else {"rotation": 30, "ha": "right"}
        axes.set_xticks(range(len(names)), [name[:40] for name in names], **slant)
        axes.set_xlim(-0.5, len(names) - 0.5)
        axes.grid(False, axis="x")
    else:
        _number(axes.xaxis, axes.get_xlim(), chart.x)
    return handles


def _draw_line(axes: Axes, line: Line, chart: Chart) -> Line2D:
    colour, place = line.style
    if line.band and chart.has_few_points:
        axes.vlines(line.x, *line.band, color=colour, linewidth=0.8)
    elif line.band:
        axes.fill_between(line.x, *line.band, color=colour, alpha=0.15, linewidth=0)
    look: dict[str, Any] = {"linewidth": 0.6}
    if place is not None:
        look = {
            "linewidth": 1.1,
            "linestyle": "none" if chart.x.names else (0, _DASHES[place % DASHES]),
            "marker": _MARKERS[place % MARKERS],
            "markevery": chart.marked(line),
            "markersize": 3.8 + 1.5 * (place // (2 * MARKERS)),
            "markeredgewidth": 0.7,
            "markerfacecolor": "white" if place % 2 else colour,
        }
    return axes.plot(line.x, line.mean, color=colour, label=line.label, **look)[0]


def _number(axis: Any, ends: tuple[float, float], scale: Axis) -> None:
    """Plain numbers in place of powers of ten, and never too few to read the scale from."""
    decades = math.log10(ends[1] / ends[0]) if scale.is_logarithmic else 0
    if decades < 0.8:
        axis.set_major_locator(MaxNLocator(5, integer=scale.is_whole, steps=[1, 2, 5, 10]))
    elif decades < 2:
        axis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    axis.set_major_formatter(FuncFormatter(_plain_number))
    axis.set_minor_formatter(NullFormatter())


def _plain_number(value: float, _: int | None) -> str:
    return f"{value:,.10g}".replace("-", "\N{MINUS SIGN}")


def _add_legend(figure: Figure, handles: dict[str, Line2D]) -> float:
    """In as many columns as fit. Gives its height in inches."""
    width = figure.get_figwidth()
    for columns in range(min(len(handles), 6), 0, -1):
        legend = figure.legend(
            list(handles.values()),
            ["label"] * len(handles),  # some versions leave out one that begins with "_"
            loc="outside lower center",
            ncols=columns,
            frameon=False,
            handlelength=3,
            columnspacing=1.2,
            labelspacing=0.3,
            borderpad=0,
        )
        for text, label in zip(legend.get_texts(), handles, strict=True):
            text.set_text(_wrapped(label, width - 0.6))
        box = legend.get_window_extent()
        if box.width / figure.dpi < width - 0.1 or columns == 1:
            break
        legend.remove()
    return float(box.height / figure.dpi)


def _wrapped(text: str, inches: float) -> str:
    return textwrap.fill(text, max(10, int(inches * _LETTERS_PER_INCH)))
