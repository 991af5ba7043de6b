"""What a comparison came to, as frames, a figure, tables and files."""

from typing import TYPE_CHECKING, Literal

from fogshare.sweep import outputs
from fogshare.sweep.experiment import Experiment
from fogshare.sweep.layout import ROUND, SCENARIO, axis_of
from fogshare.sweep.outputs import PathLike, as_path
from fogshare.sweep.panels import charts_of
from fogshare.sweep.rows import Results, Row
from fogshare.sweep.summary import Curves
from fogshare.sweep.table_text import WRITERS, as_markdown
from fogshare.sweep.tables import Table, Tabulator
from fogshare.sweep.tidy import (
    Tidy,
    as_frame,
    save_csv,
    tidy_curves,
    tidy_differences,
    tidy_latencies,
    tidy_results,
)
from fogshare.terminal import say
from shared.errors import InputError
from shared.frames import DataFrame
from shared.measures.deviation import DEVIATION_GAIN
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

    def to_frame(
        self, *, curves: bool = False, latencies: bool = False, differences: bool = False
    ) -> DataFrame:
        """The rows of results.csv, or of curves.csv, latencies.csv or differences.csv."""
        wanted = {"curves": curves, "latencies": latencies, "differences": differences}
        if len(names := [name for name in wanted if wanted[name]] or ["results"]) > 1:
            raise InputError(f"a frame has only one of {' and '.join(names)}")
        if (data := self._data().get(names[0])) is None:
            needed = "a game with jobs" if latencies else "a `baseline`"
            raise InputError(f"this comparison has no {names[0]}: they need {needed}")
        return as_frame(data)

    def plot(
        self,
        path: PathLike | None = None,
        *,
        curve: str | None = None,
        width: float | None = None,
        measure: str | None = None,
        against: str | None = None,
    ) -> "Figure":
        """A matplotlib figure, saved if there is a `path`.

        It has a `curve` for each scenario, or a `measure` `against` a swept field or "scenario".
        `width` is in inches. Default: a column of a paper, or its page for over three panels.
        """
        file = None if path is None else as_path(path, "a figure's path")
        format = outputs.figure_format(file) if file else ""
        width = plain(width)
        if not (width is None or (type(width) in (int, float) and _NARROWEST <= width <= _WIDEST)):
            raise InputError(f"width should be {_NARROWEST} to {_WIDEST} inches, not {width!r}")
        experiment, rows = self._with_only(measure)
        if measure and not curve and axis_of(experiment, against) == ROUND:
            curve = rows[0].kind.measures.compared[measure].curve
            if against and not curve:
                raise InputError(f"{measure} has no curve over the rounds")
            against = ROUND if curve else SCENARIO
        charts = charts_of(experiment, rows, self._curves, curve, against)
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
        against: str | None = None,
    ) -> str:
        """The tables that `fogshare compare` prints, as text, saved if there is a `path`.

        The format is Markdown, unless `format` or the path's extension says LaTeX. The columns
        run `against` "round", "scenario" or a swept field.
        """
        file = None if path is None else as_path(path, "a table's path")
        chosen = format or (outputs.table_format(file) if file else "markdown")
        if chosen not in list(WRITERS):
            raise InputError(f"format should be 'latex' or 'markdown', not {chosen!r}")
        text = "\n".join(map(WRITERS[chosen], self._tables(measure, against)))
        if file:
            save_text(file, text)
        return text

    def save(self, folder: PathLike) -> None:
        """Write the report and the data. Those of another comparison move to `earlier/` there."""
        from fogshare.sweep.report import report_page  # plotly is slow to load

        outputs.require_folder(out := as_path(folder, "the folder"))
        outputs.make_folder(out)
        results = self._results
        if aside := outputs.set_aside(out, text := results.model_dump_json()):
            say(f"{out} held another comparison, which is now in {aside}")
        save_text(out / "results.json", text)
        for name, data in self._data().items():
            save_csv(out / f"{name}.csv", data)
        for name, code in self._rewards.items():
            provide_reward(name, code)
        save_text(out / "report.html", report_page(self._experiment, results, self._curves))

    def _data(self) -> dict[str, Tidy]:
        """By the name of each file."""
        results, curves, seeds = self._results, self._curves, self._experiment.seeds
        data = {
            "results": tidy_results(results, seeds),
            "curves": tidy_curves(results, curves, seeds),
        }
        if any(each.finished_within is not None for each in curves):
            data["latencies"] = tidy_latencies(results, curves, seeds)
        if results.differences is not None:
            data["differences"] = tidy_differences(results)
        return data

    def _with_only(self, measure: str | None) -> tuple[Experiment, list[Row]]:
        """The experiment as if only that measure had been asked for, and the rows that have it."""
        experiment, rows = self._experiment, self._results.results
        if measure is not None:
            fields = experiment.model_dump(exclude_unset=True)
            experiment = Experiment.parse(fields | {"measures": [measure]})
            if not (rows := [row for row in rows if measure in row.measures]):
                advice = ": ask for it in `measures`" * (measure == DEVIATION_GAIN.name)
                raise InputError(
                    f"no scenario of this comparison has the measure {measure}{advice}"
                )
        return experiment, rows

    def _tables(self, measure: str | None, against: str | None = None) -> list[Table]:
        experiment, rows = self._with_only(measure)
        return list(Tabulator(experiment, self._results).all_of(rows, axis_of(experiment, against)))
