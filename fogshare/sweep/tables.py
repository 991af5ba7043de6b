"""A comparison's tables: one measure over the rounds, or a ranking by all measures."""

import math
from collections.abc import Iterator
from typing import NamedTuple

from fogshare.sweep.estimates import Estimate
from fogshare.sweep.experiment import Experiment
from fogshare.sweep.summary import Row
from shared.kinds.registry import all_kinds
from shared.measures.table import Measure, Unit, in_words, which_is_better

BOUND = "(bound)"
_BOUND_NOTE = "The bound is a ceiling on what any strategy can expect. A lucky run may pass it."


class Table(NamedTuple):
    """Text in rows, of which the first `labels` columns are names and the rest numbers."""

    title: str
    header: list[str]
    lines: list[list[str]]
    labels: int
    note: str = ""

    @property
    def caption(self) -> str:
        return f"{self.title} {self.note}".rstrip()


def tables_of(experiment: Experiment, rows: list[Row]) -> Iterator[Table]:
    """All of them, kind by kind."""
    for kind in all_kinds():
        if not (own := [row for row in rows if row.kind is kind]):
            continue
        if kind.scorer.is_ranked:
            for scenario, table in rankings(experiment, own):
                yield table._replace(title=f"{scenario}: {table.title}")
        else:
            yield from (by_round(experiment, own, name) for name in shown_in(experiment, own))


def shown_in(experiment: Experiment, rows: list[Row]) -> list[str]:
    """The measures to show of some rows of one kind."""
    return experiment.shown_measures(rows[0].kind, any(row.mechanism for row in rows))


def _names(experiment: Experiment, row: Row) -> dict[str, str]:
    """What tells a row from the others of its scenario, by the header of each column."""
    names = {"strategy or dispatcher" if experiment.dispatchers else "strategy": row.strategy}
    return names | ({"mechanism": row.mechanism or ""} if experiment.mechanisms else {})


def by_round(experiment: Experiment, rows: list[Row], name: str) -> Table:
    """One measure, with a line for each pairing and a column for each reported round."""
    kind, rounds = rows[0].kind, sorted({row.round for row in rows})
    measure, window = kind.measures.rows[name], experiment.recent_rounds(kind)
    cells: dict[tuple[str, ...], dict[int, str]] = {}
    for row in rows:
        estimate = row.measures[name]
        text = str(estimate) if measure.unit is Unit.SHARE else _written(measure, estimate)
        cells.setdefault((row.scenario, *_names(experiment, row).values()), {})[row.round] = text
    recent = _last_rounds(window) + " (or of all, if fewer)" * (rounds[0] < window)
    subject = kind.measures.compared[name].subject.format(recent=recent)
    subject += ", in %" * (measure.unit is Unit.SHARE)
    labels = ["scenario", *_names(experiment, rows[0])]
    return Table(
        _title(experiment, subject, [row.measures[name] for row in rows], {name: measure}),
        [*labels, *(f"round {round:,}" for round in rounds)],
        [[*names, *(line.get(r, "") for r in rounds)] for names, line in cells.items()],
        len(labels),
    )


def rankings(experiment: Experiment, rows: list[Row]) -> Iterator[tuple[str, Table]]:
    """A table for each scenario and reported round, with the scenario's label."""
    groups: dict[tuple[str, int], list[Row]] = {}
    for row in rows:
        groups.setdefault((row.scenario, row.round), []).append(row)
    return ((scenario, _ranking(experiment, group)) for (scenario, _), group in groups.items())


def _ranking(experiment: Experiment, rows: list[Row]) -> Table:
    """Ranks by the first share that is shown, or else by the first measure."""
    kind, round = rows[0].kind, rows[0].round
    measures, compared = kind.measures.rows, kind.measures.compared
    shown, labels = shown_in(experiment, rows), [*_names(experiment, rows[0])]
    known = {name for name in shown if any(row.measures[name].mean is not None for row in rows)}
    shown = [name for name in shown if name in known or compared[name].shown != "if known"] or shown
    decisive = next((name for name in shown if measures[name].unit is Unit.SHARE), shown[0])

    def place(row: Row) -> float:
        if (mean := row.measures[decisive].mean) is None:
            return math.inf
        return mean if measures[decisive].better == "lower" else -mean

    def cell(name: str, estimate: Estimate) -> str:
        return "-" if estimate.mean is None else _written(measures[name], estimate)

    ranked = sorted(rows, key=place)
    lines = [
        [*_names(experiment, row).values(), *(cell(name, row.measures[name]) for name in shown)]
        for row in ranked
    ]
    notes = list(dict.fromkeys(filter(None, (compared[name].note for name in shown))))
    # Every strategy meets the same arrivals, and so the same bound.
    bounds = [cell(n, rows[0].measures[b]) if (b := compared[n].bound) else "" for n in shown]
    if any(bounds):
        lines, notes = [[BOUND, *[""] * (len(labels) - 1), *bounds], *lines], [_BOUND_NOTE, *notes]
    window = min(experiment.recent_rounds(kind), round)
    words = {"rounds": f"{window:,}", "recent": _last_rounds(window)}
    columns = {(compared[n].header or compared[n].subject).format(**words): n for n in shown}
    subjects = [compared[n].subject + " in %" * (measures[n].unit is Unit.SHARE) for n in shown]
    title = _title(
        experiment,
        f"{in_words(subjects).format(**words)}, up to round {round:,}",
        [row.measures[name] for row in rows for name in shown],
        {header: measures[name] for header, name in columns.items()},
    )
    return Table(title, [*labels, *columns], lines, len(labels), note=" ".join(notes))


def _title(
    experiment: Experiment, subject: str, shown: list[Estimate], columns: dict[str, Measure]
) -> str:
    seeds, interval = len(experiment.seeds), any(each.high is not None for each in shown)
    basis = f"mean of {seeds:,} seeds{' ± 95% interval' * interval}" if seeds > 1 else "one seed"
    return f"{subject[0].upper()}{subject[1:]}: {basis}. {which_is_better(columns)}"


def _last_rounds(count: int) -> str:
    return f"the last {count:,} rounds" if count > 1 else "the last round"


def _written(measure: Measure, estimate: Estimate) -> str:
    match measure.unit:
        case Unit.SHARE:
            return estimate.written(digits=1, scale=100)
        case Unit.SECONDS:
            scale, unit = (1000, "ms") if (estimate.mean or 0) < 1 else (1, "s")
            return f"{_three_digits(estimate, scale)} {unit}"
        case Unit.JOULES:
            return _three_digits(estimate)
    return estimate.written(digits=3)


def _three_digits(estimate: Estimate, scale: float = 1) -> str:
    """Three significant digits, or all the whole ones if there are more."""
    whole_digits = math.floor(math.log10((estimate.mean or 0) * scale or 1)) + 1
    return estimate.written(min(max(3 - whole_digits, 0), 9), scale, thousands=",")
