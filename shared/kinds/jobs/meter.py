"""Measures a jobs game by adding up its rounds."""

from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass, replace
from operator import add
from typing import Any, ClassVar, Self

import numpy as np

from shared.history import History, of_seed
from shared.jobs import latency
from shared.kinds.jobs.measures import MEASURES, RECENT_ROUNDS, JobMeasures, JobTrace
from shared.kinds.jobs.records import jobs_in
from shared.measures.meter import Meter
from shared.measures.snapshot import storable
from shared.measures.thinning import next_mark
from shared.measures.windows import Windows
from shared.numerics.arrays import Floats, Ints, padded, ratio, with_nulls
from shared.scenario.schema import Scenario

_NONE, _NO_JOBS = np.empty(0), np.empty(0, np.int64)


@storable
@dataclass(frozen=True, eq=False)
class JobTotals:
    """Sums over some rounds."""

    _PER_NODE: ClassVar = (
        "played dealt failed utility payment present_seconds busy_seconds on_time request"
    )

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
    payment: Floats
    present_seconds: Floats
    busy_seconds: Floats
    # Nodes x tasks.
    on_time: Ints
    request: Floats

    @classmethod
    def zero(cls, nodes: int, tasks: int) -> Self:
        per_task, per_node = np.zeros(tasks, np.int64), np.zeros(nodes, np.int64)
        amounts, bins = np.zeros(nodes), np.zeros(latency.BINS, np.int64)
        per_cell = np.zeros((nodes, tasks), np.int64), np.zeros((nodes, tasks))
        sums: list[Any] = [*[per_task] * 5, *[per_node] * 3, *[amounts] * 4, *per_cell]
        return cls(0, 0.0, 0, bins, *sums)

    @classmethod
    def of_round(cls, history: History, row: int) -> Self:
        jobs, played = jobs_in(history)[row], history.played[row].astype(np.int64)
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
            payment=0.0 * played if history.payment is None else history.payment[row].sum(1),
            present_seconds=played * jobs.duration,
            # A node that runs jobs side by side is still busy only once.
            busy_seconds=np.minimum(jobs.seconds.sum(1), jobs.duration),
            on_time=jobs.on_time,
            request=history.request[row],
        )

    def with_seats(self, seats: int) -> Self:
        arrays = {name: vars(self)[name] for name in self._PER_NODE.split()}
        kept = {name: each for name, each in arrays.items() if len(each) == len(self.played)}
        return replace(self, **{name: padded(each, seats) for name, each in kept.items()})

    def __add__(self, other: Self) -> Self:
        return type(self)(*map(add, vars(self).values(), vars(other).values()))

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
        return {name: ratio(jobs.sum(), offered) for name, jobs in self.by_task.items()}

    @property
    def busy(self) -> Floats:
        return ratio(self.busy_seconds, self.present_seconds)

    @property
    def mean_request(self) -> Floats:
        return self.request / np.maximum(self.played, 1)[:, None]


@storable
class SeedTotals:
    """The totals of one game."""

    def __init__(self, zero: JobTotals, charted: bool) -> None:
        self.whole = self.point = zero
        self.recent: deque[JobTotals] = deque(maxlen=RECENT_ROUNDS)
        self.points: list[dict[str, Any]] = []
        self.windows: Windows[JobTotals] | None = Windows() if charted else None

    def widen(self, seats: int) -> None:
        self.whole, self.point = self.whole.with_seats(seats), self.point.with_seats(seats)
        self.recent = deque((each.with_seats(seats) for each in self.recent), RECENT_ROUNDS)
        for point in self.points:
            point |= {name: padded(point[name], seats, 0, np.nan) for name in ("busy", "utility")}
        if self.windows:
            self.windows.change(lambda totals: totals.with_seats(seats))


class JobMeter(Meter):
    """It has no regret, and so nothing that `hindsight` could leave out."""

    _STORED = "_seeds"
    _table: ClassVar = MEASURES
    _trace: ClassVar[type[JobTrace]] = JobTrace

    def __init__(
        self,
        scenario: Scenario,
        seeds: Sequence[int] = (),
        hindsight: bool = True,
        charted: bool = False,
    ) -> None:
        self._scenario = scenario
        self._zero = self._no_totals()
        self._seeds = [SeedTotals(self._zero, charted) for _ in seeds or [scenario.seed]]

    def add(self, history: History) -> None:
        assert history.first_round > self.rounds  # those between may have been cleared away
        for index, seed in enumerate(self._seeds):
            own = of_seed(history, index) if history.request.ndim > 3 else history
            for row, round in enumerate(range(own.first_round, own.last_round + 1)):
                seed.recent.append(totals := self._totals_of(own, row))
                seed.whole += totals
                seed.point += totals
                if seed.windows:  # a course needs nothing of the size of nodes x tasks
                    seed.windows.add(replace(totals, on_time=_NO_JOBS, request=_NONE), 1)
                if round == next_mark(round, self._scenario.rounds):
                    seed.points.append(self._point(round, seed.point))
                    seed.point = self._zero
        self.rounds = history.last_round

    def seat(self, scenario: Scenario) -> None:
        self._scenario, seats = scenario, len(scenario.nodes)
        self._zero = self._no_totals()
        for seed in self._seeds:
            if len(seed.whole.played) < seats:
                seed.widen(seats)

    def measures(self, hindsight: bool = True) -> list[JobMeasures]:
        return [self._table.build(**self._measured(seed)) for seed in self._seeds]

    def recent_by_task(self) -> dict[str, Ints]:
        """The jobs that the recent rounds offered, by what came of them."""
        return sum(self._seeds[0].recent, self._zero).by_task

    def latencies(self, seed: int = 0) -> Ints:
        """The histogram of the whole game."""
        return self._seeds[seed].whole.latency

    def trace(self, seed: int = 0, after: int = 0) -> JobTrace:
        own = self._seeds[seed]
        points = own.points + ([self._point(self.rounds, own.point)] if own.point.rounds else [])
        return self._joined([point for point in points if point["round"] > after])

    def course(self) -> JobTrace:
        """A trace whose points are windows of one width."""
        windows = self._seeds[0].windows
        assert windows
        ends, totals = windows.read()
        cleared = self.rounds - self._seeds[0].whole.rounds
        return self._joined(list(map(self._point, ends + cleared, totals)))

    def _no_totals(self) -> JobTotals:
        return JobTotals.zero(len(self._scenario.nodes), len(self._scenario.tasks))

    def _totals_of(self, history: History, row: int) -> JobTotals:
        return JobTotals.of_round(history, row)

    def _measured(self, seed: SeedTotals) -> dict[str, Any]:
        whole, recent = seed.whole, sum(seed.recent, self._zero)
        latest = seed.recent[-1] if seed.recent else self._zero
        utility = whole.utility / np.maximum(whole.played, 1)
        shares = (
            whole.shares
            | {f"task_{name}": ratio(jobs, whole.offered) for name, jobs in whole.by_task.items()}
            | {f"node_{name}": ratio(jobs, whole.dealt) for name, jobs in whole.by_node.items()}
        )
        return dict(
            rounds=self.rounds,
            offered=int(whole.offered.sum()),
            **{name: with_nulls(share) for name, share in shares.items()},
            recent_on_time=with_nulls(recent.shares["on_time"]),
            latency_median=with_nulls(latency.quantile(whole.latency, 0.5)),
            latency_p99=with_nulls(latency.quantile(whole.latency, 0.99)),
            queued=latest.queued,
            seconds=whole.seconds,
            busy=with_nulls(whole.busy),
            joules=self._joules(whole),
            utility=utility.tolist(),
            payment=(whole.payment / np.maximum(whole.played, 1)).tolist(),
            welfare=(whole.utility.sum() + whole.payment.sum()) / max(whole.rounds, 1),
            revenue=whole.payment.sum() / max(whole.rounds, 1),
            cloud_share=with_nulls(ratio(whole.to_cloud, whole.offered)),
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

    def _joined(self, points: list[dict[str, Any]]) -> JobTrace:
        shapes = {name: np.shape(each) for name, each in self._point(0, self._zero).items()}
        columns = {name: np.array([point[name] for point in points]) for name in shapes}
        return self._trace(
            **{name: columns[name].reshape(len(points), *shapes[name]) for name in shapes}
        )

    def _joules(self, whole: JobTotals) -> list[float | None]:
        times = whole.present_seconds.tolist(), whole.busy_seconds.tolist()
        return [
            node.watts.idle * (present - busy) + node.watts.busy * busy if node.watts else None
            for node, present, busy in zip(self._scenario.nodes, *times, strict=True)
        ]

    def _point(self, round: int, totals: JobTotals) -> dict[str, Any]:
        return {
            "round": round,
            "offered": totals.offered.sum(),
            **totals.shares,
            "latency_median": latency.quantile(totals.latency, 0.5),
            "latency_p99": latency.quantile(totals.latency, 0.99),
            "queued": ratio(totals.queued, totals.rounds),
            "busy": totals.busy,
            "utility": ratio(totals.utility, totals.played),
        }
