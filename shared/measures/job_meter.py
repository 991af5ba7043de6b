"""Measures a jobs game round by round, in memory that does not grow with its rounds."""

from collections import deque
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from shared.history import History
from shared.jobs import latency
from shared.measures.job_figures import RECENT_ROUNDS, JobMeasures, JobTrace
from shared.measures.snapshot import State, storable
from shared.measures.trace import next_mark
from shared.measures.windows import Windows
from shared.numerics.arrays import Floats, Ints
from shared.scenario.schema import Scenario

_NONE, _NO_JOBS = np.empty(0), np.empty(0, np.int64)


@storable
@dataclass(frozen=True, eq=False)
class _Totals:
    """Sums over some rounds."""

    rounds: int
    seconds: float
    queued: int
    latency: Ints
    # Per task.
    offered: Ints
    to_cloud: Ints
    task_on_time: Ints
    task_failed: Ints
    task_dealt: Ints
    # Per node.
    played: Ints
    dealt: Ints
    failed: Ints
    utility: Floats
    present_seconds: Floats
    busy_seconds: Floats
    # Nodes x tasks.
    on_time: Ints
    request: Floats

    @classmethod
    def zero(cls, nodes: int, tasks: int) -> "_Totals":
        per_task, per_node = np.zeros(tasks, np.int64), np.zeros(nodes, np.int64)
        amounts, bins = np.zeros(nodes), np.zeros(latency.BINS, np.int64)
        per_cell = np.zeros((nodes, tasks), np.int64), np.zeros((nodes, tasks))
        sums: list[Any] = [*[per_task] * 5, *[per_node] * 3, *[amounts] * 3, *per_cell]
        return cls(0, 0.0, 0, bins, *sums)

    @classmethod
    def of_round(cls, history: History, row: int) -> "_Totals":
        assert history.jobs
        jobs, played = history.jobs[row], history.played[row].astype(np.int64)
        return cls(
            rounds=1,
            seconds=float(jobs.duration),
            queued=int(jobs.queued),
            latency=jobs.latency,
            offered=jobs.offered,
            to_cloud=jobs.to_cloud,
            task_on_time=jobs.on_time.sum(0),
            task_failed=jobs.failed.sum(0),
            task_dealt=jobs.dealt.sum(0),
            played=played,
            dealt=jobs.dealt.sum(1),
            failed=jobs.failed.sum(1),
            utility=history.utility[row].sum(1),
            present_seconds=played * jobs.duration,
            # A node that runs jobs side by side is still busy only once.
            busy_seconds=np.minimum(jobs.seconds.sum(1), jobs.duration),
            on_time=jobs.on_time,
            request=history.request[row],
        )

    def __add__(self, other: "_Totals") -> "_Totals":
        return _Totals(*(getattr(self, f.name) + getattr(other, f.name) for f in fields(self)))

    @property
    def by_task(self) -> dict[str, Ints]:
        """The jobs offered, by what came of them."""
        return {
            "on_time": self.task_on_time,
            "failed": self.task_failed,
            "unfinished": self.task_dealt - self.task_on_time - self.task_failed,
            "not_taken": self.offered - self.task_dealt,
        }

    @property
    def by_node(self) -> dict[str, Ints]:
        """The jobs dealt, by what came of them."""
        on_time = self.on_time.sum(1)
        unfinished = self.dealt - on_time - self.failed
        return {"on_time": on_time, "failed": self.failed, "unfinished": unfinished}

    @property
    def shares(self) -> dict[str, Floats]:
        """Of all jobs offered."""
        offered = self.offered.sum()
        return {name: _ratio(jobs.sum(), offered) for name, jobs in self.by_task.items()}

    @property
    def busy(self) -> Floats:
        return _ratio(self.busy_seconds, self.present_seconds)

    @property
    def mean_request(self) -> Floats:
        return self.request / np.maximum(self.played, 1)[:, None]


class JobMeter:
    """Give it a game's rounds in order; read measures and a trace at any time."""

    def __init__(self, scenario: Scenario, charted: bool = False) -> None:
        """Only a `charted` one keeps a course."""
        self._scenario = scenario
        self._zero = _Totals.zero(len(scenario.nodes), len(scenario.tasks))
        self._whole = self._point = self._zero
        self._recent: deque[_Totals] = deque(maxlen=RECENT_ROUNDS)
        self._points: list[dict[str, Any]] = []
        self._windows: Windows[_Totals] | None = Windows() if charted else None

    @property
    def rounds(self) -> int:
        return self._whole.rounds

    def add(self, history: History) -> None:
        """Take in the rounds that follow those already measured."""
        assert history.first_round == self.rounds + 1
        for row in range(len(history)):
            self._recent.append(totals := _Totals.of_round(history, row))
            self._whole += totals
            self._point += totals
            if self._windows:  # a course needs nothing of the size of nodes x tasks
                self._windows.add(replace(totals, on_time=_NO_JOBS, request=_NONE), 1)
            if self.rounds == next_mark(self.rounds, self._scenario.rounds):
                self._points.append(_point(self.rounds, self._point))
                self._point = self._zero

    def measures(self, hindsight: bool = True) -> list[JobMeasures]:
        """As a `Meter` gives them, for the game's one seed. There is no hindsight to leave out."""
        whole, recent = self._whole, sum(self._recent, self._zero)
        latest = self._recent[-1] if self._recent else self._zero
        utility = whole.utility / np.maximum(whole.played, 1)
        shares = (
            whole.shares
            | {f"task_{name}": _ratio(jobs, whole.offered) for name, jobs in whole.by_task.items()}
            | {f"node_{name}": _ratio(jobs, whole.dealt) for name, jobs in whole.by_node.items()}
        )
        measures = JobMeasures(
            rounds=whole.rounds,
            offered=int(whole.offered.sum()),
            **{name: _numbers(share) for name, share in shares.items()},
            recent_on_time=_numbers(recent.shares["on_time"]),
            latency_median=_numbers(latency.quantile(whole.latency, 0.5)),
            latency_p99=_numbers(latency.quantile(whole.latency, 0.99)),
            queued=latest.queued,
            seconds=whole.seconds,
            busy=_numbers(whole.busy),
            joules=self._joules(),
            utility=utility.tolist(),
            welfare=whole.utility.sum() / max(whole.rounds, 1),
            fairness=_numbers(_jain(np.maximum(utility[whole.played > 0], 0))),
            cloud_share=_numbers(_ratio(whole.to_cloud, whole.offered)),
            nodes=self._scenario.names,
            tasks=self._scenario.tasks,
            playing=(latest.played > 0).tolist(),
            rounds_played=whole.played.tolist(),
            work=whole.on_time.tolist(),
            recent_work=recent.on_time.tolist(),
            recent_offered=recent.offered.tolist(),
            average_request=whole.mean_request.tolist(),
            recent_request=recent.mean_request.tolist(),
        )
        return [measures]

    def recent_by_task(self) -> dict[str, Ints]:
        """The jobs that the recent rounds offered, by what came of them."""
        return sum(self._recent, self._zero).by_task

    def trace(self, after: int = 0) -> JobTrace:
        """The points that end after a round. Between marks, the last is provisional."""
        points = self._points + ([_point(self.rounds, self._point)] if self._point.rounds else [])
        return self._joined([point for point in points if point["round"] > after])

    def course(self) -> JobTrace:
        """A trace whose points are windows of one width."""
        assert self._windows
        return self._joined(list(map(_point, *self._windows.read())))

    def state(self) -> State:
        """All that it has taken in, from which a new meter can go on."""
        names = "_whole", "_point", "_points", "_windows"
        return {"attributes": {name: getattr(self, name) for name in names}, "recent": self._recent}

    def restore(self, state: State) -> None:
        vars(self).update(state["attributes"])
        self._recent.extend(state["recent"])

    def _joined(self, points: list[dict[str, Any]]) -> JobTrace:
        return JobTrace(
            **{
                name: np.array([point[name] for point in points]).reshape(-1, *np.shape(sample))
                for name, sample in _point(0, self._zero).items()
            }
        )

    def _joules(self) -> list[float | None]:
        times = self._whole.present_seconds.tolist(), self._whole.busy_seconds.tolist()
        return [
            node.watts.idle * (present - busy) + node.watts.busy * busy if node.watts else None
            for node, present, busy in zip(self._scenario.nodes, *times, strict=True)
        ]


def _point(round: int, totals: _Totals) -> dict[str, Any]:
    return {
        "round": round,
        "offered": totals.offered.sum(),
        **totals.shares,
        "latency_median": latency.quantile(totals.latency, 0.5),
        "latency_p99": latency.quantile(totals.latency, 0.99),
        "queued": _ratio(totals.queued, totals.rounds),
        "busy": totals.busy,
        "utility": _ratio(totals.utility, totals.played),
    }


def _jain(values: Floats) -> Floats:
    """1 if all are equal, and 1 / n if one has everything."""
    return _ratio(values.sum() ** 2, len(values) * (values**2).sum())


def _ratio(part: ArrayLike, whole: ArrayLike) -> Floats:
    return np.divide(part, np.where(np.greater(whole, 0), whole, np.nan))


def _numbers(values: Floats | float) -> Any:
    """As JSON has them: None for NaN."""
    return np.where(np.isnan(values), np.array(None), values).tolist()
