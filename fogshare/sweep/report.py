"""A comparison as one HTML page."""

from fogshare.reports.page import Page
from fogshare.sweep.cell import Cell
from fogshare.sweep.curve_charts import by_setting, chart_of, is_mixed, latency_chart, usual_curve
from fogshare.sweep.experiment import Experiment
from fogshare.sweep.layout import SCENARIO, axis_of, by_measure, shown_in
from fogshare.sweep.measure_charts import measure_charts
from fogshare.sweep.page_charts import drawn
from fogshare.sweep.rows import Results, Row
from fogshare.sweep.styles import styles_of
from fogshare.sweep.summary import Curves
from fogshare.sweep.tables import Table, Tabulator
from shared.kinds.registry import kind_of
from shared.words import counted

_MEANS = (
    "A line is the mean over the seeds, and any band or bar its 95% interval; on a logarithmic "
    "axis, one that comes near 0 is cut off at about the lowest seed."
)
_MOST_POINTS_IN_FULL = 24  # or a browser would choke on the charts


def report_page(experiment: Experiment, results: Results, curves: list[Curves]) -> str:
    report = _Report(experiment, results, curves)
    if results.results:
        report.add_overview(results.results)
    settings = by_setting(curves)
    if experiment.sweep and len(settings) > _MOST_POINTS_IN_FULL:
        report.page.text("The sweep has too many points to show each. curves.csv has their curves.")
        settings = {}
    for setting, members in settings.items():
        report.page.heading(setting)
        report.add_setting(members, [row for row in results.results if row.setting == setting])
    return report.page.html()


class _Report:
    def __init__(self, experiment: Experiment, results: Results, curves: list[Curves]) -> None:
        self._experiment, self._tables = experiment, Tabulator(experiment, results)
        self._styles = styles_of([each.pairing for each in curves])
        self.page = page = Page(experiment.name)
        lines = _MEANS if len(experiment.seeds) > 1 else "Each line is of one seed."
        page.text(f"{lines} Click a name in a legend to hide it, or double-click to see it alone.")
        if results.failures:
            page.heading("Failed")
            failed = [[each.setting, each.label, each.error] for each in results.failures]
            page.table(["scenario", "strategy", "error"], failed)

    def add_overview(self, rows: list[Row]) -> None:
        """What spans the settings: the sweep or the scenarios, and the tests."""
        experiment, measures = self._experiment, by_measure(self._experiment, rows)
        if experiment.sweep:
            self.page.heading(f"Against {(axis := axis_of(experiment, None))}")
            for name, own in measures.items():
                charts = measure_charts(experiment, own, name, axis, self._styles)
                for chart in charts[:_MOST_POINTS_IN_FULL]:
                    self.page.text(chart.title)
                    self.page.chart(drawn(chart))
                self._add(self._tables.against(own, name, axis))
        elif rows[0].scenario != rows[-1].scenario:
            self.page.heading("All scenarios")
            for name, own in measures.items():
                self._add(self._tables.against(own, name, SCENARIO))
        for index, table in enumerate(self._tables.tests(rows)):
            if not index:
                self.page.heading(f"Differences from {experiment.baseline}")
            self._add(table)

    def add_setting(self, members: list[Curves], rows: list[Row]) -> None:
        page, styles, cell = self.page, self._styles, members[0].pairing.cells[0]
        kind = kind_of(cell.scenario)
        page.text(_in_words(cell))
        for rule, each in {each.pairing.mechanism: each.pairing for each in members}.items():
            for text in kind.scorer.remarks(each.cells[0].scenario):
                page.text(f"{rule}: {text}" if rule else text)
        page.chart(drawn(chart := chart_of(members, usual_curve(cell), styles)))
        if latencies := latency_chart(members, styles):
            page.chart(drawn(latencies))
        if kind.scorer.is_ranked:
            for _, table in self._tables.rankings(rows):
                self._add(table)
            return
        shown = {name: kind.measures.compared[name] for name in shown_in(self._experiment, rows)}
        for curve in kind.scorer.curves:
            is_wanted = any(each.curve == curve.name for each in shown.values())
            is_wanted |= bool(chart.changes) and curve.is_logarithmic
            if is_wanted and not curve.is_cumulative:
                page.chart(drawn(chart_of(members, curve, styles)))
        # Where all seats are compared, a measure of the compared seats repeats the leading one.
        repeats = not is_mixed(cell) and kind.measures.lead.name in shown
        for name, compared in shown.items():
            if not (repeats and compared.shown == "if mixed"):
                self._add(self._tables.by_round(rows, name), first_column=1)

    def _add(self, table: Table, first_column: int = 0) -> None:
        self.page.text(table.caption)
        self.page.table(table.header[first_column:], [line[first_column:] for line in table.lines])


def _in_words(cell: Cell) -> str:
    game, kind = cell.scenario, kind_of(cell.scenario)
    facts = map(counted, (len(game.nodes), len(game.tasks), game.rounds), ("node", "task", "round"))
    lead = kind.measures.lead
    text = (
        f"{', '.join(facts)}, {kind.scorer.setting(game)}. {lead.label}: {lead.better} is better."
    )
    seats = ", ".join(game.names[k] for k in cell.seats)
    return f"{text} Compared seats: {seats}." if is_mixed(cell) else text
