"""The table of a jobs game: its strategies from the best down, under the bound."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

from fogshare.sweep.experiment import BOUNDS, SHARES_ON_TIME, Experiment, MeasureName
from fogshare.sweep.summary import Row, over_seeds
from fogshare.terminal import duration

BOUND = "(bound)"
_NONE = "-"
_FORMS: dict[MeasureName, Callable[[float], str]] = {
    "latency_median": duration,
    "latency_p99": duration,
    "utility": "{:.3f}".format,
    "fairness": "{:.3f}".format,
    "joules": "{:,.0f}".format,
}


class Ranking(NamedTuple):
    """One scenario at one reported round."""

    scenario: str
    title: str
    header: list[str]
    lines: list[list[str]]


def rankings(experiment: Experiment, rows: list[Row]) -> Iterator[Ranking]:
    """They go by the first share on time that is shown."""
    wanted = experiment.shown_measures(on_jobs=True)
    decisive: MeasureName = next((name for name in wanted if name in SHARES_ON_TIME), "on_time")
    headers = {
        "on_time": "on time",
        "recent_on_time": f"last {experiment.recent_rounds(on_jobs=True):,}",
        "own_on_time": "own seats",
        "latency_median": "latency",
        "latency_p99": "99th",
    }
    groups: dict[tuple[str, int], list[Row]] = {}
    for row in filter(lambda row: row.on_jobs, rows):
        groups.setdefault((row.scenario, row.round), []).append(row)
    for (scenario, round), group in groups.items():
        group.sort(key=lambda row: -(row.measures[decisive].mean or 0))
        has_watts = any(row.measures["joules"].mean is not None for row in group)
        shown = [name for name in wanted if has_watts or name != "joules"]
        lines = [[row.strategy, *(_cell(row, name) for name in shown)] for row in group]
        if BOUNDS.keys() & shown:  # every strategy meets the same arrivals, and so the same bound
            bounds = (_cell(group[0], BOUNDS[name]) if name in BOUNDS else "" for name in shown)
            lines.insert(0, [BOUND, *bounds])
        title = f"Jobs on time up to round {round:,}, in %: {over_seeds(experiment)}"
        header = ["strategy", *(headers.get(name, name) for name in shown)]
        yield Ranking(scenario, title, header, lines)


def _cell(row: Row, name: MeasureName) -> str:
    if (estimate := row.measures[name]).mean is None:
        return _NONE
    return _FORMS[name](estimate.mean) if name in _FORMS else estimate.in_percent(digits=1)
