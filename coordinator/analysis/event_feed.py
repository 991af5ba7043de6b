"""What one watcher of a game is told: its measures, and the part of its trace that is new."""

from typing import Any, cast

import numpy as np

from coordinator.analysis.charts import Choice
from shared.measures.job_figures import RECENT_ROUNDS, JobMeasures
from shared.measures.job_meter import JobMeter
from shared.measures.kinds import AnyMeter
from shared.measures.trace import Trace

_LEFT_TO_METRICS = {
    *("hindsight_regret", "average_request", "recent_request", "equilibrium_request"),
    *("work", "recent_work"),
}
# The last point may be provisional and cover one round, so shares are a mean of two.
_RECENT_POINTS = 2


class EventFeed:
    """Follows a few seats and one task, so that its size depends on neither nodes nor rounds."""

    def __init__(self, choice: Choice) -> None:
        self._choice = choice
        self._seats, self._task = choice.seats, choice.task
        self._point_ends: list[int] = []
        self.rounds: int | None = None
        """How many the watcher has been told of."""

    def news(self, meter: AnyMeter) -> dict[str, Any]:
        """Events by name; none if no round has been measured since the last call."""
        if meter.rounds == self.rounds:
            return {}
        restarted = meter.rounds < (self.rounds or 0)  # the earlier meter was let go of
        settled = [] if restarted else self._point_ends[:-_RECENT_POINTS]
        after = settled[-1] if settled else 0
        trace = meter.trace(after=after)
        self._point_ends, self.rounds = settled + trace.round.tolist(), meter.rounds
        measures = meter.measures(hindsight=False)[0]
        if isinstance(trace, Trace):
            lines = self._lines(trace) | {"shares": self._shares(trace)}
        else:
            work = self._work(cast(JobMeter, meter), cast(JobMeasures, measures))
            lines = self._choice.job_lines(trace) | {"work": work}
        return {
            "measures": measures.model_dump(exclude=_LEFT_TO_METRICS),
            "trace": {"after": after, **lines},
        }

    def _work(self, meter: JobMeter, measures: JobMeasures) -> dict[str, Any]:
        """The latest rounds' jobs of each task: on time at each seat followed, and the totals."""
        return {
            "first_round": max(1, measures.rounds - RECENT_ROUNDS + 1),
            "last_round": measures.rounds,
            "seats": [measures.recent_work[k] for k in self._seats],
            **{name: jobs.tolist() for name, jobs in meter.recent_by_task().items()},
            "offered": measures.recent_offered,
        }

    def _lines(self, trace: Trace) -> dict[str, Any]:
        seats, task = self._seats, self._task
        per_task = {"request": trace.request, "equilibrium_request": trace.equilibrium_request}
        return {
            "seats": self._choice.seat_names,
            "task": self._choice.task_name,
            "round": trace.round.tolist(),
            "relative_regret": trace.relative_regret.tolist(),
            "shortfall": trace.shortfall.tolist(),
            "regret": trace.regret[:, seats].tolist(),
            "utility": trace.utility[:, seats].tolist(),
        } | {
            name: None if values is None else values[:, seats, task].tolist()
            for name, values in per_task.items()
        }

    def _shares(self, trace: Trace) -> dict[str, Any] | None:
        ends = [0, *self._point_ends][-_RECENT_POINTS - 1 :]
        if len(ends) == 1:
            return None
        weights, recent = np.diff(ends), slice(-_RECENT_POINTS, None)
        allocation = None
        if trace.allocation is not None:
            allocation = np.average(trace.allocation[recent, self._seats], 0, weights).tolist()
        return {
            "first_round": ends[0] + 1,
            "last_round": ends[-1],
            "allocation": allocation,
            "cloud_share": np.average(trace.cloud_share[recent], 0, weights).tolist(),
        }
