"""The table of a jobs game: its strategies from the best down, under the bound."""

import math
from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

from fogshare.sweep.estimates import Estimate
from fogshare.sweep.experiment import BOUNDS, SHARES_ON_TIME, Experiment, MeasureName
from fogshare.sweep.summary import Row, last_rounds, over_seeds

BOUND = "(bound)"
_BOUND_NOTE = "The bound is a ceiling on what any strategy can expect. A lucky run may pass it."
_NONE = "-"


class Ranking(NamedTuple):
    """One scenario at one reported round."""

    scenario: str
    title: str
    header: list[str]
    lines: list[list[str]]
    note: str


class _Column(NamedTuple):
    header: str
    subject: str
    """What a caption calls it."""
    write: Callable[[Estimate], str]
    is_cost: bool = False
    """Whether lower is better."""

    def cell(self, estimate: Estimate) -> str:
        return _NONE if estimate.mean is None else self.write(estimate)


def rankings(experiment: Experiment, rows: list[Row]) -> Iterator[Ranking]:
    groups: dict[tuple[str, int], list[Row]] = {}
    for row in filter(lambda row: row.on_jobs, rows):
        groups.setdefault((row.scenario, row.round), []).append(row)
    return (_ranking(experiment, group) for group in groups.values())


def _ranking(experiment: Experiment, rows: list[Row]) -> Ranking:
    """It goes by the first share on time that is shown, or else by the first measure."""
    scenario, round = rows[0].scenario, rows[0].round
    shown = experiment.shown_measures(on_jobs=True)
    if len(shown) > 1 and all(row.measures["joules"].mean is None for row in rows):
        shown = [name for name in shown if name != "joules"]
    known = _columns(min(experiment.recent_rounds(on_jobs=True), round))
    columns = [known[name] for name in shown]
    decisive = next((name for name in shown if name in SHARES_ON_TIME), shown[0])

    def place(row: Row) -> float:
        if (mean := row.measures[decisive].mean) is None:
            return math.inf
        return mean if known[decisive].is_cost else -mean

    lines = [
        [row.strategy, *(known[name].cell(row.measures[name]) for name in shown)]
        for row in sorted(rows, key=place)
    ]
    notes = []
    if BOUNDS.keys() & shown:  # every strategy meets the same arrivals, and so the same bound
        bounds = (known[n].cell(rows[0].measures[BOUNDS[n]]) if n in BOUNDS else "" for n in shown)
        lines.insert(0, [BOUND, *bounds])
        notes.append(_BOUND_NOTE)
    if {"latency_median", "latency_p99"} & {*shown}:
        notes.append("Latency leaves out late jobs.")
    subjects = _listed([column.subject for column in columns])
    seeds = over_seeds(experiment, [row.measures[name] for row in rows for name in shown])
    title = f"{subjects[0].upper()}{subjects[1:]}, up to round {round:,}: {seeds}. "
    header = ["strategy", *(column.header for column in columns)]
    return Ranking(scenario, title + _directions(columns), header, lines, " ".join(notes))


def _columns(recent: int) -> dict[MeasureName, _Column]:
    share, ratio = partial(Estimate.in_percent, digits=1), partial(Estimate.written, digits=3)
    return {
        "on_time": _Column("on time", "jobs on time in %", share),
        "recent_on_time": _Column(
            f"last {recent:,}", f"jobs on time of {last_rounds(recent)} in %", share
        ),
        "own_on_time": _Column("own seats", "the compared seats' own jobs on time in %", share),
        "latency_median": _Column("latency", "median latency", _duration, is_cost=True),
        "latency_p99": _Column("99th", "99th-percentile latency", _duration, is_cost=True),
        "utility": _Column("utility", "a compared seat's utility per round", ratio),
        "fairness": _Column("fairness", "fairness", ratio),
        "joules": _Column("joules", "joules used", _three_digits, is_cost=True),
    }


def _directions(columns: list[_Column]) -> str:
    costs = [column.header for column in columns if column.is_cost]
    if len(costs) in (0, len(columns)):
        return f"{'Lower' if costs else 'Higher'} is better."
    return f"Lower is better for {_listed(costs)}, and higher for the rest."


def _listed(words: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(words[:-1]), words[-1]]))


def _duration(seconds: Estimate) -> str:
    scale, unit = (1000, "ms") if (seconds.mean or 0) < 1 else (1, "s")
    return f"{_three_digits(seconds, scale)} {unit}"


def _three_digits(estimate: Estimate, scale: float = 1) -> str:
    """Or more, for a thousand and up."""
    whole_digits = math.floor(math.log10((estimate.mean or 0) * scale or 1)) + 1
    return estimate.written(min(max(3 - whole_digits, 0), 9), scale, thousands=",")
