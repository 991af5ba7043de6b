"""Shows a jobs game: what came of the jobs, who did them, and how long they took."""

from typing import Any, ClassVar

import numpy as np

from shared.kinds.jobs.measures import NOT_ON_TIME, RECENT_ROUNDS, JobMeasures, JobTrace
from shared.kinds.jobs.meter import JobMeter
from shared.kinds.jobs.terms import settings_of
from shared.measures.page import MOST_SEATS, Remainder, RunPage, per_seat, width_note
from shared.measures.presenting import Choice, Grid, Presenter, first_nodes
from shared.measures.thinning import in_latest_tenth
from shared.numerics.arrays import Floats
from shared.scenario.schema import Scenario

_STRIPES = {"failed": "#b3261e", "unfinished": "#5b6675", "late": "#a86a00", "dropped": "#5b6675"}
_COLOURS = _STRIPES | {"not taken": "#a9b2bf"}


def progress_of(trace: JobTrace, parts: tuple[str, ...] = NOT_ON_TIME) -> dict[str, Floats]:
    """For each point, the share of the latest jobs that were not on time, and its parts."""
    shares = {"value": 1 - trace.on_time} | {name: getattr(trace, name) for name in parts}
    return {name: in_latest_tenth(trace.round, shares[name], trace.offered) for name in shares}


class JobPresenter(Presenter[JobMeter]):
    """An outcome that no job had is left out of the charts."""

    not_on_time: ClassVar[tuple[str, ...]] = NOT_ON_TIME
    queue_title: ClassVar = "submitted jobs left waiting"

    def grid(self, measures: JobMeasures) -> Grid:
        nodes = first_nodes(measures.rounds_played)
        names, busy, work = measures.nodes, measures.busy, measures.work
        rows: Any = [(names[k], f"{busy[k] or 0:4.0%} busy", work[k]) for k in nodes]
        return Grid("Jobs done on time", rows, sum(map(bool, measures.rounds_played)), digits=0)

    def setting(self, scenario: Scenario) -> str:
        return f"a deadline of {settings_of(scenario).deadline:g} s"

    def report(
        self, page: RunPage, scenario: Scenario, meter: JobMeter, measures: JobMeasures
    ) -> None:
        course, names = meter.course(), {key: key.replace("_", " ") for key in self.not_on_time}
        rounds = course.round
        page.heading("What came of the jobs")
        page.text(width_note(rounds, "covers"))
        rest = {names[key]: getattr(course, key) for key in names if getattr(measures, key)}
        page.lines(rounds, {"on time": course.on_time, **rest}, colours=_COLOURS, from_zero=True)
        page.heading("Who does which work")
        page.text("Each task's jobs over the whole game. A seat's part is what it did on time.")
        # A task without jobs has NaN, and so no bar.
        per_task = {key: np.array(getattr(measures, f"task_{key}"), float) for key in names}
        work, on_time = np.array(measures.work), np.array(measures.task_on_time, float)
        page.share_bars(
            work[:MOST_SEATS] / np.maximum(work.sum(0), 1) * on_time,
            [Remainder(name, per_task[key], _STRIPES.get(name)) for key, name in names.items()],
        )
        self._report_places(page, meter, measures)
        page.heading("Latency")
        latencies = {"median": course.latency_median, "99th percentile": course.latency_p99}
        page.lines(rounds, latencies, "seconds", from_zero=True)
        self._report_single_jobs(page, meter)
        if course.queued.any():
            page.heading("Queue")
            queue = {"queued": course.queued}
            page.lines(rounds, queue, self.queue_title, from_zero=True)
        page.heading("Busy time")
        page.lines(rounds, per_seat(scenario, course.busy), from_zero=True)
        page.heading("Utility")
        page.lines(rounds, per_seat(scenario, course.utility), "utility per round", from_zero=True)

    def charts(self, meter: JobMeter, choice: Choice) -> dict[str, Any]:
        trace = meter.trace()
        shares = progress_of(trace, self.not_on_time)
        curves = {name: values.tolist() for name, values in shares.items()}
        # Programs know the measure as "late", though it counts every job that was not on time.
        progress = {"measure": "late", "round": trace.round.tolist(), **curves}
        return {"progress": progress, "course": _lines(meter.course(), choice)}

    def trace_event(
        self, meter: JobMeter, measures: JobMeasures, choice: Choice, settled: list[int]
    ) -> dict[str, Any]:
        recent_work = {
            "first_round": max(1, measures.rounds - RECENT_ROUNDS + 1),
            "last_round": measures.rounds,
            "seats": [measures.recent_work[k] for k in choice.seats],
            **{name: jobs.tolist() for name, jobs in meter.recent_by_task().items()},
            "offered": measures.recent_offered,
        }
        return _lines(meter.trace(after=max(settled, default=0)), choice) | {"work": recent_work}

    def _report_places(self, page: RunPage, meter: Any, measures: Any) -> None:
        """A kind whose jobs cross a network shows that here."""

    def _report_single_jobs(self, page: RunPage, meter: Any) -> None:
        """A kind that knows more of its jobs than their sums shows that here."""


def _lines(trace: JobTrace, choice: Choice) -> dict[str, Any]:
    return {"seats": choice.seat_names, **choice.lines(trace, vars(trace))}
