"""A comparison's tables: one measure along an axis, a ranking by all measures, or tests."""

import math
from collections.abc import Iterator
from typing import NamedTuple

from fogshare.sweep.differences import LEVEL
from fogshare.sweep.estimates import Estimate
from fogshare.sweep.experiment import Experiment
from fogshare.sweep.layout import (
    ROUND,
    SCENARIO,
    by_kind,
    by_measure,
    last_rounds,
    place_on,
    shown_in,
    subject_of,
)
from fogshare.sweep.points import as_text, column_of
from fogshare.sweep.rows import Difference, Results, Row
from shared.measures.table import Measure, Unit, which_is_better
from shared.words import counted, in_words

BOUND = "(bound)"
_BOUND_NOTE = "The bound is a ceiling on what any strategy can expect. A lucky run may pass it."
MARK = "*"
_MARK_NOTE = f"A star marks a difference from {{}}, with p < {LEVEL} after Holm's correction."
_TESTS_NOTE = (
    f"The t tests are paired by seed, and p has Holm's correction for {{}}. "
    f"A star marks p < {LEVEL}."
)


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


class Tabulator:
    """Makes the tables of one comparison. They mark what differs from its baseline."""

    def __init__(self, experiment: Experiment, results: Results) -> None:
        self._experiment = experiment
        self._differences = {
            (each.setting, each.label, each.round, each.measure): each
            for each in results.differences or ()
        }

    def all_of(self, rows: list[Row], axis: str) -> Iterator[Table]:
        """The tests come last."""
        if axis != ROUND:
            for name, own in by_measure(self._experiment, rows).items():
                yield self.against(own, name, axis)
        for own in by_kind(rows) if axis == ROUND else ():
            if own[0].kind.scorer.is_ranked:
                for setting, table in self.rankings(own):
                    yield table._replace(title=f"{setting}: {table.title}")
            else:
                yield from (self.by_round(own, name) for name in shown_in(self._experiment, own))
        yield from self.tests(rows)

    def by_round(self, rows: list[Row], name: str) -> Table:
        """One measure, with a line for each pairing and a column for each reported round."""
        rounds = [f"round {each:,}" for each in sorted({row.round for row in rows})]
        cells = [
            ({SCENARIO: row.setting} | self._names(row), f"round {row.round:,}") for row in rows
        ]
        return self._spread(rows, name, cells, rounds)

    def against(self, rows: list[Row], name: str, axis: str) -> Table:
        """One measure, with a column for each scenario or for each value of a swept field."""
        cells = []
        for row in rows:
            place, value = self._place(row, rows), as_text(place_on(axis, row))
            labels = {header: text for header, text in place.items() if header != column_of(axis)}
            column = value if axis == SCENARIO else f"{axis.rpartition('.')[2]}={value}"
            cells.append((labels | self._names(row), column))
        columns = list(dict.fromkeys(column for _, column in cells))
        where = f" against {axis}" * (axis != SCENARIO) + _where(rows, axis)
        return self._spread(rows, name, cells, columns, where)

    def rankings(self, rows: list[Row]) -> Iterator[tuple[str, Table]]:
        """A table for each setting and reported round, with the setting's label."""
        groups: dict[tuple[str, int], list[Row]] = {}
        for row in rows:
            groups.setdefault((row.setting, row.round), []).append(row)
        return ((setting, self._ranking(group)) for (setting, _), group in groups.items())

    def tests(self, rows: list[Row]) -> Iterator[Table]:
        """For each measure, the rivals' differences from the baseline."""
        for name, own in by_measure(self._experiment, rows).items():
            if tested := {k: d for k, row in enumerate(own) if (d := self._difference(row, name))}:
                yield self._tests_of(own, tested, name)

    def _tests_of(self, rows: list[Row], tested: dict[int, Difference], name: str) -> Table:
        measure, lines = rows[0].kind.measures.rows[name], []
        for index, found in tested.items():
            labels = self._place(rows[index], rows) | self._names(rows[index])
            estimate = Estimate(mean=found.mean, low=found.low, high=found.high, values=[])
            difference = _exact(measure, estimate) + MARK * found.significant
            lines.append([*labels.values(), difference, _p_value(found.p)])
        subject = subject_of(self._experiment, rows, name)
        subject += f" less that of {self._experiment.baseline}{_where(rows, None)}"
        subject += ", in percentage points" * (measure.unit is Unit.SHARE)
        count = found.comparisons
        note = _TESTS_NOTE.format(counted(count, "comparison")) if count else ""
        title = self._title(subject, [estimate], {name: measure})
        return Table(title, [*labels, "difference", "p"], lines, len(labels), note)

    def _spread(
        self,
        rows: list[Row],
        name: str,
        places: list[tuple[dict[str, str], str]],
        columns: list[str],
        where: str = "",
    ) -> Table:
        """Each row's place is its line's labels, by their headers, and its column."""
        measure, headers = rows[0].kind.measures.rows[name], list(places[0][0])
        cells: dict[tuple[str, ...], dict[str, str]] = {}
        for row, (labels, column) in zip(rows, places, strict=True):
            text = _exact(measure, row.measures[name]) + self._mark(row, name)
            cells.setdefault(tuple(labels.values()), {})[column] = text
        subject = subject_of(self._experiment, rows, name)
        subject += where + ", in %" * (measure.unit is Unit.SHARE)
        return Table(
            self._title(subject, [row.measures[name] for row in rows], {name: measure}),
            [*headers, *columns],
            [[*names, *(line.get(each, "") for each in columns)] for names, line in cells.items()],
            len(headers),
            " ".join(self._notes(rows, [name])),
        )

    def _ranking(self, rows: list[Row]) -> Table:
        """Ranks by the first share that is shown, or else by the first measure."""
        experiment, kind, round = self._experiment, rows[0].kind, rows[0].round
        measures, compared = kind.measures.rows, kind.measures.compared
        shown, labels = shown_in(experiment, rows), [*self._names(rows[0])]
        known = {n for n in shown if any(row.measures[n].mean is not None for row in rows)}
        shown = [n for n in shown if n in known or compared[n].shown != "if known"] or shown
        decisive = next((name for name in shown if measures[name].unit is Unit.SHARE), shown[0])

        def place(row: Row) -> float:
            if (mean := row.measures[decisive].mean) is None:
                return math.inf
            return mean if measures[decisive].better == "lower" else -mean

        def cell(name: str, estimate: Estimate) -> str:
            return "-" if estimate.mean is None else _written(measures[name], estimate)

        lines = [
            [
                *self._names(row).values(),
                *(cell(n, row.measures[n]) + self._mark(row, n) for n in shown),
            ]
            for row in sorted(rows, key=place)
        ]
        notes = self._notes(rows, shown)
        # Every strategy meets the same arrivals, and so the same bound.
        bounds = [cell(n, rows[0].measures[b]) if (b := compared[n].bound) else "" for n in shown]
        if any(bounds):
            lines = [[BOUND, *[""] * (len(labels) - 1), *bounds], *lines]
            notes = [_BOUND_NOTE, *notes]
        window = min(experiment.recent_rounds(kind), round)
        words = {"rounds": f"{window:,}", "recent": last_rounds(window)}
        columns = {(compared[n].header or compared[n].subject).format(**words): n for n in shown}
        subjects = [compared[n].subject + " in %" * (measures[n].unit is Unit.SHARE) for n in shown]
        title = self._title(
            f"{in_words(subjects).format(**words)}, up to round {round:,}",
            [row.measures[name] for row in rows for name in shown],
            {header: measures[name] for header, name in columns.items()},
        )
        return Table(title, [*labels, *columns], lines, len(labels), note=" ".join(notes))

    def _names(self, row: Row) -> dict[str, str]:
        """What tells a row from the others of its setting, by the header of each column."""
        strategies, dispatchers = self._experiment.strategies, self._experiment.dispatchers
        header = ("strategy or " * bool(strategies) + "dispatcher") if dispatchers else "strategy"
        mechanism = {"mechanism": row.mechanism or ""} if self._experiment.mechanisms else {}
        return {header: row.strategy} | mechanism

    def _place(self, row: Row, among: list[Row]) -> dict[str, str]:
        """Its setting and round, by the header of each column. `_where` has what all share."""
        place = {SCENARIO: row.scenario} if among[0].scenario != among[-1].scenario else {}
        place |= {column_of(field): as_text(value) for field, value in row.sweep.items()}
        round = "last" if row.is_last and "rounds" in row.sweep else f"{row.round:,}"
        return place | ({ROUND: round} if self._experiment.at else {})

    def _difference(self, row: Row, name: str) -> Difference | None:
        return self._differences.get((row.setting, row.label, row.round, name))

    def _mark(self, row: Row, name: str) -> str:
        return MARK if (found := self._difference(row, name)) and found.significant else ""

    def _notes(self, rows: list[Row], names: list[str]) -> list[str]:
        notes = [own[0].kind.measures.compared[n].note for own in by_kind(rows) for n in names]
        tests = (self._difference(row, name) for row in rows for name in names)
        if any(each and each.comparisons for each in tests):
            notes.append(_MARK_NOTE.format(self._experiment.baseline))
        return list(dict.fromkeys(filter(None, notes)))

    def _title(self, subject: str, shown: list[Estimate], columns: dict[str, Measure]) -> str:
        seeds, interval = len(self._experiment.seeds), any(each.high is not None for each in shown)
        basis = (
            f"mean of {seeds:,} seeds{' ± 95% interval' * interval}" if seeds > 1 else "one seed"
        )
        return f"{subject[0].upper()}{subject[1:]}: {basis}. {which_is_better(columns)}"


def _where(rows: list[Row], axis: str | None) -> str:
    """The scenario and the round, if all rows share them."""
    scenarios, rounds = {row.scenario for row in rows}, {row.round for row in rows}
    text = f" in {rows[0].scenario}" * (len(scenarios) == 1 and axis != SCENARIO)
    text += f" up to round {rows[0].round:,}" * (len(rounds) == 1)
    return text and f",{text}"


def _p_value(p: float | None) -> str:
    return "-" if p is None else "< 0.001" if p < 0.001 else f"{p:.3f}"


def _exact(measure: Measure, estimate: Estimate) -> str:
    """A table of one measure has room for another digit of a share."""
    is_plain = measure.unit is Unit.SHARE or estimate.mean is None
    return str(estimate) if is_plain else _written(measure, estimate)


def _written(measure: Measure, estimate: Estimate) -> str:
    match measure.unit:
        case Unit.SHARE:
            return estimate.written(digits=1, scale=100)
        case Unit.SECONDS:
            scale, unit = (1000, "ms") if abs(estimate.mean or 0) < 1 else (1, "s")
            return f"{_three_digits(estimate, scale)} {unit}"
        case Unit.JOULES:
            return _three_digits(estimate)
    return estimate.written(digits=3)


def _three_digits(estimate: Estimate, scale: float = 1) -> str:
    """Three significant digits, or all the whole ones if there are more."""
    whole_digits = math.floor(math.log10(abs(estimate.mean or 0) * scale or 1)) + 1
    return estimate.written(min(max(3 - whole_digits, 0), 9), scale, thousands=",")
