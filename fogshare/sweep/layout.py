"""What a figure's horizontal axis and a table's columns run over."""

from typing import Any

from fogshare.sweep.experiment import Experiment
from fogshare.sweep.points import Point, setting_of
from fogshare.sweep.rows import Row
from shared.errors import InputError, suggestion
from shared.kinds.registry import all_kinds

ROUND, SCENARIO = "round", "scenario"


def axis_of(experiment: Experiment, against: object) -> str:
    """By default the first swept field, or else the rounds."""
    choices = [*experiment.sweep, ROUND, SCENARIO]
    if against is None:
        return choices[0]
    if not isinstance(against, str) or against not in choices:
        hint = suggestion(str(against), choices)
        raise InputError(f"against: {against!r:.80} is not swept; {hint}")
    return against


def place_on(axis: str, row: Row) -> Any:
    return row.scenario if axis == SCENARIO else row.sweep[axis]


def panel_of(axis: str, scenario: str, point: Point) -> str:
    """All of a setting that is not on the axis."""
    return setting_of("" if axis == SCENARIO else scenario, point, but=axis)


def by_kind(rows: list[Row]) -> list[list[Row]]:
    return [own for kind in all_kinds() if (own := [row for row in rows if row.kind is kind])]


def shown_in(experiment: Experiment, rows: list[Row]) -> list[str]:
    """The measures to show of some rows of one kind."""
    return experiment.shown_measures(rows[0].kind, any(row.mechanism for row in rows))


def by_measure(
    experiment: Experiment, rows: list[Row], only_first: bool = False
) -> dict[str, list[Row]]:
    """The measures that get a table or a panel of their own, each with its rows of any kind.

    They are those that were asked for. A ranking's usual ones are too many, so it has its first.
    """
    names = {}
    for own in by_kind(rows):
        kind = own[0].kind
        usual = shown_in(experiment, own)[: 1 if only_first or kind.scorer.is_ranked else None]
        names[kind] = experiment.asked_measures(kind) or usual
    wanted = dict.fromkeys(name for each in names.values() for name in each)
    return {name: [row for row in rows if name in names[row.kind]] for name in wanted}


def subject_of(experiment: Experiment, rows: list[Row], name: str) -> str:
    """What a caption or an axis calls a measure."""
    kind = rows[0].kind
    window = experiment.recent_rounds(kind)
    is_cut_short = min(row.round for row in rows) < window
    recent = last_rounds(window) + " (or of all, if fewer)" * is_cut_short
    return kind.measures.compared[name].subject.format(recent=recent)


def last_rounds(count: int) -> str:
    return f"the last {count:,} rounds" if count > 1 else "the last round"
