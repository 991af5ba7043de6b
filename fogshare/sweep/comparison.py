"""What a comparison came to, as frames, a figure, tables and files."""

from typing import TYPE_CHECKING, Literal

from fogshare.sweep import outputs
from fogshare.sweep.charts import CURVES, by_scenario, chart_of, curve_named, styles_of, usual_curve
from fogshare.sweep.experiment import Experiment
from fogshare.sweep.outputs import PathLike, as_path
from fogshare.sweep.summary import Curves, Results
from fogshare.sweep.table_text import WRITERS, as_markdown
from fogshare.sweep.tables import Table, tables_of
from fogshare.sweep.tidy import as_frame, save_csv, tidy_curves, tidy_results
from fogshare.terminal import say
from shared.errors import InputError, suggestion
from shared.frames import DataFrame
from shared.kinds.registry import kind_of
from shared.measures.scoring import Curve
from shared.model.rewards import provide_reward, provided_reward
from shared.parsing.plain import plain
from shared.public import public
from shared.saving import save_bytes, save_text

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_LINES_SHOWN = 40
_NARROWEST, _WIDEST = 2, 50  # inches


@public
class Comparison:
    """What `fogshare.compare` measured. A notebook shows it as its tables."""

    def __init__(self, experiment: Experiment, results: Results, curves: list[Curves]) -> None:
        self._experiment, self._results, self._curves = experiment, results, curves
        # The report solves each game, by which time a notebook may have redefined a reward.
        names = {each.pairing.cells[0].scenario.reward for each in curves}
        self._rewards = {name: code for name in names if (code := provided_reward(name))}

    def __repr__(self) -> str:
        pairings = [each.pairing for each in self._curves]
        return (
            f"<Comparison: scenarios {len({each.scenario for each in pairings}):,}, "
            f"strategies {len({each.strategy for each in pairings}):,}, "
            f"seeds {len(self._experiment.seeds):,}>"
        )

    def _repr_markdown_(self) -> str | None:
        tables = self._tables(None)
        is_short = sum(len(table.lines) for table in tables) <= _MOST_LINES_SHOWN
        return "\n".join(map(as_markdown, tables)) if tables and is_short else None

    def to_frame(self, *, curves: bool = False) -> DataFrame:
        """A row for each scenario, strategy, seed and reported round, or point of the `curves`."""
        seeds = self._experiment.seeds
        if curves:
            return as_frame(tidy_curves(self._results, self._curves, seeds))
        return as_frame(tidy_results(self._results, seeds))

    def plot(
        self, path: PathLike | None = None, *, curve: str | None = None, width: float | None = None
    ) -> "Figure":
        """A matplotlib figure with a panel for each scenario, saved if there is a `path`.

        `width` is in inches. Default: a column of a paper, or its page for over three scenarios.
        """
        file = None if path is None else as_path(path, "a figure's path")
        format = outputs.figure_format(file) if file else ""
        width = plain(width)
        if not (width is None or (type(width) in (int, float) and _NARROWEST <= width <= _WIDEST)):
            raise InputError(f"width should be {_NARROWEST} to {_WIDEST} inches, not {width!r}")
        if curve is not None and curve not in CURVES:
            raise InputError(f"unknown curve {curve!r}; {suggestion(str(curve), CURVES)}")
        styles = styles_of(self._curves)
        charts = [
            chart_of(members, drawn, styles)
            for members in by_scenario(self._curves).values()
            if (drawn := self._curve_for(members[0], curve))
        ]
        if not charts:
            raise InputError(f"no scenario of this comparison has {curve or 'a curve'} to draw")
        outputs.require_drawable(len(charts))
        from fogshare.sweep.figure import draw

        figure = draw(charts, width)
        if file:
            save_bytes(file, figure.as_bytes(format))
        return figure

    def table(
        self,
        path: PathLike | None = None,
        *,
        format: Literal["latex", "markdown"] | None = None,
        measure: str | None = None,
    ) -> str:
        """The tables that `fogshare compare` prints, as text, saved if there is a `path`.

        The format is Markdown, unless `format` or the path's extension says LaTeX.
        """
        file = None if path is None else as_path(path, "a table's path")
        chosen = format or (outputs.table_format(file) if file else "markdown")
        if chosen not in list(WRITERS):
            raise InputError(f"format should be 'latex' or 'markdown', not {chosen!r}")
        text = "\n".join(map(WRITERS[chosen], self._tables(measure)))
        if file:
            save_text(file, text)
        return text

    def save(self, folder: PathLike) -> None:
        """Write the report and the data. Those of another comparison move to `earlier/` there."""
        from fogshare.sweep.report import report_page  # plotly is slow to load

        outputs.require_folder(out := as_path(folder, "the folder"))
        outputs.make_folder(out)
        results, seeds = self._results, self._experiment.seeds
        if aside := outputs.set_aside(out, text := results.model_dump_json()):
            say(f"{out} held another comparison, which is now in {aside}")
        save_text(out / "results.json", text)
        save_csv(out / "results.csv", tidy_results(results, seeds))
        save_csv(out / "curves.csv", tidy_curves(results, self._curves, seeds))
        for name, code in self._rewards.items():
            provide_reward(name, code)
        save_text(out / "report.html", report_page(self._experiment, results, self._curves))

    def _curve_for(self, curves: Curves, asked: str | None) -> Curve | None:
        """By default, that of the first measure asked for that has one."""
        cell = curves.pairing.cells[0]
        if asked:
            return curve_named(cell, asked)
        known = kind_of(cell.scenario).measures.compared
        wanted = (known[name].curve for name in self._experiment.measures if name in known)
        return next((curve_named(cell, name) for name in wanted if name), usual_curve(cell))

    def _tables(self, measure: str | None) -> list[Table]:
        experiment, rows = self._experiment, self._results.results
        if measure is not None:
            fields = experiment.model_dump(exclude_unset=True)
            experiment = Experiment.parse(fields | {"measures": [measure]})
            if not (rows := [row for row in rows if measure in row.measures]):
                raise InputError(f"no scenario of this comparison has the measure {measure}")
        return list(tables_of(experiment, rows))
