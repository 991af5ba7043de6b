"""A round from its close until its last job is accounted for. It does no I/O.

    dealt --every seat is done, or the deadline--> settled --no job is out--> over

A job is *out* until its node reports on it or says that it is done. What is reported before the
round is settled goes into the tally. What comes later decides only which jobs have used an attempt.

Like the engine it takes two steps, so that a change can be stored between them: `judge` changes
nothing, and `apply` cannot fail. The journal holds the deal and each report, for a restart.
`shared/jobs/states.py` has the states of a single job.
"""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from time import time
from typing import Any, NamedTuple, Self

import numpy as np
import orjson

from coordinator.jobs.ids import job_id, number_in
from coordinator.jobs.retries import Retries
from coordinator.records import QueuedJob, Verdict
from coordinator.storage.round_rows import decision_for_journal, decision_in_journal
from shared.history import ClosedRound
from shared.jobs.job import Attempt, DealtJob
from shared.jobs.states import TRANSITIONS, Event, JobStatus, event_of
from shared.jobs.workloads import size_for
from shared.kinds.jobs.dealer import GENERATED, Deal
from shared.kinds.jobs.rules import JobRules
from shared.kinds.jobs.tally import Tally
from shared.protocol.problems import Problem, refusal

_TOO_LATE = "its result came after the deadline"
_NO_RESULT = Attempt("", None, "its node gave no result by the deadline", retry=True, seconds=0)


class NodeReport(NamedTuple):
    """A `JobResults` that has been checked."""

    results: Sequence[Attempt]
    done: bool
    elapsed: float | None = None


@dataclass
class JournalEntry:
    """The changes that one report makes. Each list has an item for every job reported on."""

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
    """The jobs of one round. A job's *place* is its index in the deal."""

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
        self._dealer = rules.dealer
        self._place_of = {id: place for place, id in enumerate(ids)}
        self._seats: list[int] = deal.seat.tolist()
        self.working: dict[int, dict[int, None]] = {}
        """The seats that are not done, each with the places of its jobs that are out, in order."""
        for place, seat in enumerate(self._seats):
            self.working.setdefault(seat, {})[place] = None

    @classmethod
    def deal(
        cls,
        rules: JobRules,
        closed: ClosedRound,
        oldest: list[list[QueuedJob]],
        open_jobs: int,
        retries: Retries,
    ) -> Self:
        deal = rules.dealer.deal(closed.number, closed.allocation, np.array([*map(len, oldest)]))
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
        decided = decision_in_journal(first.get("decided", []), len(played))
        closed = rules.resolve(first["round"], request, played, decided)
        deal = Deal(**{name: np.array(each, np.int64) for name, each in first["deal"].items()})
        places = {number_in(id): place for place, id in enumerate(first["ids"])}
        submitted = {places[job.number]: job for job in look_up([*places])}
        dealt = cls(rules, closed, deal, first["ids"], submitted, first["queued"])
        for report in reports:
            dealt.apply(JournalEntry(**report))
        return dealt

    def first_entry(self) -> bytes:
        return orjson.dumps(
            {
                "round": self.number,
                "request": self.closed.request.tolist(),
                "played": self.closed.played.tolist(),
                "decided": decision_for_journal(self.closed),
                "deal": {name: array.tolist() for name, array in vars(self._deal).items()},
                "ids": self._ids,
                "queued": self.queued,
            }
        )

    def running(self) -> dict[int, int]:
        """The seat of each submitted job that is out, by the job's number."""
        return {
            self._submitted[place].number: seat
            for seat, out in self.working.items()
            for place in out.keys() & self._submitted.keys()
        }

    def running_at(self, id: str) -> tuple[int, int] | None:
        if (place := self._place_of.get(id)) is None:
            return None
        seat = self._seats[place]
        return (seat, self.number) if place in self.working.get(seat, ()) else None

    def jobs_of(self, seat: int) -> list[dict[str, Any]]:
        """The seat's `DealtJob`s that it can still finish on time."""
        if self.is_settled:
            return []
        # A job that has had an attempt goes first, so that the deadline does not catch it again.
        places = sorted(self.working.get(seat, ()), key=self._attempts_at, reverse=True)
        return [self._job_at(place).to_message() for place in places]

    def judge(self, seat: int, told: NodeReport, now: float) -> tuple[JournalEntry, list[Verdict]]:
        """What a seat's report would change. The first result for a job is the one that counts."""
        report, verdicts, unix_time = JournalEntry(seat, now - self.started, told.done), [], time()
        if told.elapsed is not None:  # to the microsecond, as it is stored
            report.round_trip = round(max(report.after - told.elapsed, 0), 6)
        out, seen = self.working.get(seat, {}), set()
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

    def give_up(self, seat: int, now: float) -> tuple[JournalEntry, list[Verdict]]:
        """Judge a silent seat. Each of its jobs loses an attempt, as any may be the cause."""
        jobs = filter(None, map(self._submitted.get, self.working.get(seat, ())))
        verdicts = [self._verdict(job, seat, _NO_RESULT) for job in jobs]
        return JournalEntry(seat, now - self.started, done=True), verdicts

    def apply(self, report: JournalEntry) -> None:
        if not self.is_settled:
            for name in ("answered", "on_time", "seconds", "latency"):
                getattr(self.tally, name)[report.places] = getattr(report, name)
            self.tally.reported_after[report.places] = report.after
            round_trip = self.tally.round_trip
            round_trip[report.seat] = round_trip[report.seat] or report.round_trip
        for place in report.places:
            del self.working[report.seat][place]
        if report.done:
            self.working.pop(report.seat, None)

    def measured(self, duration: float = 0) -> ClosedRound:
        """Return the round with the results so far. They are final for a seat that is done."""
        return self._rules.settle(self.closed, self.tally.records(duration, self.queued))

    def _verdict(self, job: QueuedJob, seat: int, attempt: Attempt) -> Verdict:
        attempts = job.attempts + 1
        event = event_of(attempt, self.is_settled, attempts >= self._dealer.settings.attempts)
        status = TRANSITIONS[JobStatus.RUNNING][event]
        if event is Event.SUCCEEDED:
            return Verdict(
                job.number, len(job.input), status, seat, self.number, None, attempt.output
            )
        error = attempt.error or _TOO_LATE
        if event is Event.LAST_ATTEMPT_WASTED:
            which = "its one attempt" if attempts == 1 else f"the last of {attempts} attempts"
            error = f"at {which} {error}"
        return Verdict(job.number, len(job.input), status, seat, self.number, error)

    def _attempts_at(self, place: int) -> int:
        return job.attempts if (job := self._submitted.get(place)) else 0

    def _job_at(self, place: int) -> DealtJob:
        index, settings = self._deal.task[place], self._dealer.settings
        id, task = self._ids[place], self._rules.scenario.tasks[index]
        if submitted := self._submitted.get(place):
            return DealtJob(id, task, orjson.Fragment(submitted.input))
        if (workload := settings.workload[index]) == "sleep":
            return DealtJob(id, task, {"seconds": self._sleeps[place]}, workload)
        size = size_for(workload, settings.processor_seconds)
        return DealtJob(id, task, {"seed": self._seeds[place], "size": size}, workload)

    @cached_property
    def _sleeps(self) -> list[float]:
        return [*self._dealer.modelled_seconds(self.number, self._deal).tolist()]

    @cached_property
    def _seeds(self) -> list[int]:
        return [*self._dealer.work_seeds(self.number, self._deal).tolist()]
