"""The report of one game."""

from collections.abc import Iterable
from typing import Any

from fogshare.reports.run_charts import ChartedPage
from fogshare.reports.sources import MeasuredRun
from shared.kinds.registry import kind_of
from shared.measures.page import MOST_SEATS
from shared.measures.table import Measure, MeasureTable, which_is_better
from shared.parsing.yaml_writer import to_yaml
from shared.scenario.schema import Scenario
from shared.words import counted


def run_page(run: MeasuredRun) -> ChartedPage:
    scenario, measures, kind = run.scenario, run.measures, kind_of(run.scenario)
    page = ChartedPage(f"{scenario.name}: fogshare report", scenario)
    under = "" if scenario.mechanism.is_default else f", under {scenario.mechanism}"
    page.text(
        f"{counted(len(scenario.nodes), 'seat')} and {counted(len(scenario.tasks), 'task')}, with "
        f"seed {scenario.seed} and {kind.presenter.setting(scenario)}{under}. Saved by fogshare "
        f"{run.fogshare_version}: {measures.rounds:,} of {counted(scenario.rounds, 'round')}."
    )
    if measures.rounds:
        headlines = kind.measures.headlines(measures)
        page.headline({row.label: text for row, text in headlines})
        judged = {row.label: row for row, _ in headlines if row.better}
        page.text(f"{_meanings(row for row, _ in headlines if row.hint)} {which_is_better(judged)}")
        if len(scenario.nodes) > MOST_SEATS:
            page.text(f"Charts draw the first {MOST_SEATS} of {len(scenario.nodes):,} seats.")
        kind.presenter.report(page, scenario, run.meter, measures)
        _add_seats(page, scenario, kind.measures, measures)
    else:
        page.text("No round has been played, so there is nothing to measure yet.")
    page.heading("Scenario")
    page.text("To play this scenario, save it as scenario.yaml and run: fogshare run scenario.yaml")
    page.code(to_yaml(scenario.model_dump(mode="json")))
    return page


def _add_seats(page: ChartedPage, scenario: Scenario, table: MeasureTable, measures: Any) -> None:
    columns = table.columns(measures)
    cells = [
        [
            row.write(value) if value is not None and (played or row is columns[0]) else "-"
            for value, played in zip(row.of_seats(measures), measures.rounds_played, strict=True)
        ]
        for row in columns
    ]
    seats = zip(scenario.nodes, *cells, strict=True)
    page.heading("Seats")
    page.table(
        ["Seat", "Strategy", *(row.label for row in columns)],
        [[node.name, str(node.strategy), *own] for node, *own in seats],
    )
    page.text(_meanings(columns[1:]))


def _meanings(rows: Iterable[Measure]) -> str:
    return " ".join(dict.fromkeys(row.meaning for row in rows))
