"""A round from its close until its last job is accounted for. It does no I/O.

    dealt --every seat is done, or the deadline--> settled --no job is out--> over

A job is *out* until its node reports on it or says that it is done. What is reported before the
round is settled goes into the tally. What comes later decides only which jobs have used an attempt.

Like the engine it takes two steps, so that a change can be stored between them: `judge` changes
nothing, and `apply` cannot fail. The journal holds the deal and each report, for a restart.
"""

from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from time import time
from typing import Any, NamedTuple, Self

import numpy as np
import orjson

from coordinator.jobs.ids import job_id, number_in
from coordinator.jobs.retries import Retries
from coordinator.records import ClosedRound, MeasuredRound, QueuedJob, Verdict
from shared.jobs.rules import GENERATED, Deal, JobRules
from shared.jobs.tally import Tally
from shared.jobs.workloads import size_for
from shared.protocol.job_messages import JobStatus
from shared.protocol.problems import Problem, refusal

_TOO_LATE = "its result came after the deadline"
_NO_WORD = "its node gave no result by the deadline"


class NodeResult(NamedTuple):
    """A `JobResult` that has been checked. It has an `output` or an `error`."""

    id: str
    output: bytes | None
    error: str | None
    retry: bool
    seconds: float


class NodeReport(NamedTuple):
    """A `JobResults` that has been checked."""

    results: Sequence[NodeResult]
    done: bool
    elapsed: float | None = None


@dataclass
class Report:
    """What one call of a seat changes. The lists have an entry for each job that it speaks of."""

    seat: int
    after: float
    """Seconds since the round's close."""
    done: bool
    round_trip: float = 0
    places: list[int] = field(default_factory=list)
    answered: list[bool] = field(default_factory=list)
    on_time: list[bool] = field(default_factory=list)
    seconds: list[float] = field(default_factory=list)
    latency: list[float] = field(default_factory=list)


class DealtRound:
    """A job's *place* is its index in the deal."""

    def __init__(
        self,
        rules: JobRules,
        closed: ClosedRound,
        deal: Deal,
        ids: list[str],
        submitted: dict[int, QueuedJob],
        queued: int,
    ) -> None:
        self.closed, self.number, self.queued = closed, closed.number, queued
        self.tally = Tally(deal, len(closed.played))
        self.started = self.due = 0.0
        self.is_settled = False
        self._rules, self._deal, self._ids, self._submitted = rules, deal, ids, submitted
        self._place_of = {id: place for place, id in enumerate(ids)}
        self._seats: list[int] = deal.seat.tolist()
        # For each seat that is not done, the places of its jobs that are out, in order.
        self._out: dict[int, dict[int, None]] = {}
        for place, seat in enumerate(self._seats):
            self._out.setdefault(seat, {})[place] = None

    @classmethod
    def deal(
        cls,
        rules: JobRules,
        closed: ClosedRound,
        oldest: list[list[QueuedJob]],
        open_jobs: int,
        retries: Retries,
    ) -> Self:
        deal = rules.deal(closed.number, closed.allocation, np.array([*map(len, oldest)]))
        deal = retries.steer(deal, closed.allocation, oldest)
        ids, submitted = [], {}
        for place, (task, rank) in enumerate(np.stack([deal.task, deal.rank], axis=1).tolist()):
            if rank == GENERATED:
                ids.append(f"r{closed.number}-{place}")
            else:
                submitted[place] = job = oldest[task][rank]
                ids.append(job_id(job.number, job.secret))
        return cls(rules, closed, deal, ids, submitted, open_jobs - len(submitted))

    @classmethod
    def from_journal(
        cls,
        rules: JobRules,
        entries: list[bytes],
        look_up: Callable[[Sequence[int]], Iterable[QueuedJob]],
    ) -> Self:
        first, *reports = map(orjson.loads, entries)
        request, played = np.array(first["request"], float), np.array(first["played"])
        closed = ClosedRound(
            first["round"], request, *rules.resolve(first["round"], request), played
        )
        deal = Deal(**{name: np.array(each, np.int64) for name, each in first["deal"].items()})
        places = {number_in(id): place for place, id in enumerate(first["ids"])}
        submitted = {places[job.number]: job for job in look_up([*places])}
        dealt = cls(rules, closed, deal, first["ids"], submitted, first["queued"])
        for report in reports:
            dealt.apply(Report(**report))
        return dealt

    def first_entry(self) -> bytes:
        return orjson.dumps(
            {
                "round": self.number,
                "request": self.closed.request.tolist(),
                "played": self.closed.played.tolist(),
                "deal": {name: array.tolist() for name, array in vars(self._deal).items()},
                "ids": self._ids,
                "queued": self.queued,
            }
        )

    @property
    def working(self) -> Collection[int]:
        """The seats that have been dealt jobs, and are not done."""
        return self._out.keys()

    @property
    def running(self) -> int:
        """How many submitted jobs are out."""
        return sum(len(out.keys() & self._submitted.keys()) for out in self._out.values())

    def seat_running(self, id: str) -> int | None:
        if (place := self._place_of.get(id)) is None:
            return None
        seat = self._seats[place]
        return seat if place in self._out.get(seat, ()) else None

    def jobs_of(self, seat: int) -> list[dict[str, Any]]:
        """The seat's `DealtJob`s that it can still finish on time."""
        if self.is_settled:
            return []
        # A job that has had an attempt goes first, so that the deadline does not catch it again.
        places = sorted(self._out.get(seat, ()), key=self._attempts_at, reverse=True)
        return [*map(self._job_at, places)]

    def judge(self, seat: int, told: NodeReport, now: float) -> tuple[Report, list[Verdict]]:
        """The first result for a job is the one that counts."""
        report, verdicts, unix_time = Report(seat, now - self.started, told.done), [], time()
        if told.elapsed is not None:  # to the microsecond, as it is stored
            report.round_trip = round(max(report.after - told.elapsed, 0), 6)
        out, seen = self._out.get(seat, {}), set()
        for result in told.results:
            place = self._place_of.get(result.id)
            if place is None or self._seats[place] != seat:
                detail = f"this seat was dealt no job {result.id[:80]!r} in round {self.number}"
                raise refusal(Problem.NO_SUCH_JOB, detail)
            if place in seen or place not in out:
                continue
            seen.add(place)
            if job := self._submitted.get(place):
                verdicts.append(self._verdict(job, seat, result))
            report.places.append(place)
            report.answered.append(not result.retry)
            report.on_time.append(result.error is None)
            report.seconds.append(result.seconds)
            report.latency.append(unix_time - job.arrived if job else report.after)
        return report, verdicts

    def give_up(self, seat: int, now: float) -> tuple[Report, list[Verdict]]:
        """As `judge`, for a seat that will say no more. Any of its jobs may have been the cause."""
        jobs = filter(None, map(self._submitted.get, self._out.get(seat, ())))
        verdicts = [self._spent(job, seat, _NO_WORD) for job in jobs]
        return Report(seat, now - self.started, done=True), verdicts

    def apply(self, report: Report) -> None:
        if not self.is_settled:
            for name in ("answered", "on_time", "seconds", "latency"):
                getattr(self.tally, name)[report.places] = getattr(report, name)
            self.tally.reported_after[report.places] = report.after
            round_trip = self.tally.round_trip
            round_trip[report.seat] = round_trip[report.seat] or report.round_trip
        for place in report.places:
            del self._out[report.seat][place]
        if report.done:
            self._out.pop(report.seat, None)

    def measured(self, duration: float = 0) -> MeasuredRound:
        """The round as it stands. The part of a seat that is done changes no more."""
        closed, jobs = self.closed, self.tally.records(duration, self.queued)
        utility = self._rules.reward(jobs.offered, jobs.dealt, jobs.on_time) + closed.utility
        arrays = closed.request, closed.allocation, utility, closed.played
        return MeasuredRound(self.number, *arrays, jobs)

    def _verdict(self, job: QueuedJob, seat: int, result: NodeResult) -> Verdict:
        if result.error is not None and not result.retry:
            return Verdict(job, JobStatus.FAILED, seat, self.number, result.error)
        if result.error is not None or self.is_settled:
            return self._spent(job, seat, result.error or _TOO_LATE)
        return Verdict(job, JobStatus.DONE, seat, self.number, None, result.output)

    def _spent(self, job: QueuedJob, seat: int, reason: str) -> Verdict:
        """An attempt that has come to nothing."""
        if (attempts := job.attempts + 1) < self._rules.settings.attempts:
            return Verdict(job, JobStatus.QUEUED, seat, self.number, reason)
        which = "its one attempt" if attempts == 1 else f"the last of {attempts} attempts"
        return Verdict(job, JobStatus.MISSED, seat, self.number, f"at {which} {reason}")

    def _attempts_at(self, place: int) -> int:
        return job.attempts if (job := self._submitted.get(place)) else 0

    def _job_at(self, place: int) -> dict[str, Any]:
        task, settings = self._deal.task[place], self._rules.settings
        job: dict[str, Any] = {"id": self._ids[place], "task": self._rules.scenario.tasks[task]}
        if submitted := self._submitted.get(place):
            job["input"] = orjson.Fragment(submitted.input)
        elif (workload := settings.workload[task]) == "sleep":
            job |= {"workload": workload, "input": {"seconds": self._sleeps[place]}}
        else:
            size = size_for(workload, settings.processor_seconds)
            job |= {"workload": workload, "input": {"seed": self._seeds[place], "size": size}}
        return job

    @cached_property
    def _sleeps(self) -> list[float]:
        return [*self._rules.modelled_seconds(self.number, self._deal).tolist()]

    @cached_property
    def _seeds(self) -> list[int]:
        return [*self._rules.work_seeds(self.number, self._deal).tolist()]
